const CONNECT_MILLISECONDS = 5000;

/** The SDK's defaults are 50 sockets and no timeout at all, so a dead connection would hang a run. */
export function requestHandler(idleMilliseconds: number): object {
  const agent = { keepAlive: true, maxSockets: 1024 };
  return {
    connectionTimeout: CONNECT_MILLISECONDS,
    socketTimeout: idleMilliseconds,
    httpAgent: agent,
    httpsAgent: agent,
  };
}

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode;
}
