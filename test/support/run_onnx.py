"""Checks ONNX files and runs them in ONNX Runtime. Takes a JSON list of {file, columns}, and prints the answers."""

import json
import sys

import numpy as np
import onnx
import onnxruntime


def run(file, columns):
    onnx.checker.check_model(file, full_check=True)
    session = onnxruntime.InferenceSession(file, providers=["CPUExecutionProvider"])
    feed = {
        port.name: np.array(columns[port.name], dtype=object if port.type == "tensor(string)" else np.float64)
        for port in session.get_inputs()
    }
    ports = session.get_outputs()
    return {
        "inputs": list(feed),
        "types": {port.name: port.type for port in ports},
        "outputs": {port.name: values.tolist() for port, values in zip(ports, session.run(None, feed), strict=True)},
        "first": [values.tolist() for values in session.run(None, {name: each[:1] for name, each in feed.items()})],
        "metadata": {key: json.loads(text) for key, text in session.get_modelmeta().custom_metadata_map.items()},
    }


def attempt(case):
    try:
        return run(**case)
    except Exception as error:
        return {"error": str(error)}


if __name__ == "__main__":
    json.dump([attempt(case) for case in json.load(sys.stdin.buffer)], sys.stdout)
