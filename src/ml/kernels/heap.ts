import { KERNELS } from './binary.js';

/** The exports of kernels/kernels.ts. Pointers and sizes are plain numbers. */
export type Kernels = Record<
  | 'multiply32'
  | 'multiply64'
  | 'addGram'
  | 'sigmoid'
  | 'sigmoidSlope'
  | 'flush'
  | 'addHistogram'
  | 'addFullHistogram'
  | 'partition',
  (...args: number[]) => number
> & { memory: { buffer: ArrayBuffer; grow(pages: number): void } };

/** Node's types leave WebAssembly to the DOM library, which has nothing else that belongs here. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Kernels };
};

const PAGE_BYTES = 1 << 16;
let compiled: object | undefined;

/** An instance of the kernels with a memory of its own, which its owner lays out anew for each piece of work. */
export class Heap {
  private instance?: Kernels;

  get kernels(): Kernels {
    compiled ??= new WebAssembly.Module(Buffer.from(KERNELS, 'base64'));
    this.instance ??= new WebAssembly.Instance(compiled).exports;
    return this.instance;
  }

  get buffer(): ArrayBuffer {
    return this.kernels.memory.buffer;
  }

  /** Gives a pointer for each size in bytes. Views of the memory from before are void afterwards. */
  layOut<Name extends string>(sizes: Record<Name, number>): Record<Name, number> {
    let end = 1024;
    const pointers = Object.entries<number>(sizes).map(([name, bytes]) => {
      const start = end;
      end += roundUp(bytes, 64);
      return [name, start];
    });
    const short = end - this.buffer.byteLength;
    if (short > 0) this.kernels.memory.grow(Math.ceil(short / PAGE_BYTES));
    return Object.fromEntries(pointers);
  }
}

export function roundUp(value: number, multiple: number): number {
  return Math.ceil(value / multiple) * multiple;
}
