/** Keeps what was costly to build, up to a size in bytes. Nothing may depend on an entry's being there. */
export class Cache {
  private readonly entries = new Map<string, { value: unknown; bytes: number; raw: boolean }>();
  private bytes = 0;

  constructor(private readonly capacity: number) {}

  /**
   * `raw` entries go first when room runs out. They are large and are needed only to build the others, which they
   * would otherwise push out one by one as a worker goes round the blocks.
   */
  async get<T>(key: string, build: () => T | Promise<T>, raw = false): Promise<T> {
    const known = this.entries.get(key);
    const value = known ? (known.value as T) : await build();
    const entry = known ?? { value, bytes: sizeOf(value), raw };
    this.bytes += entry.bytes - (this.entries.get(key)?.bytes ?? 0);
    // A map keeps its order of insertion, so its first entry is the one longest unused.
    this.entries.delete(key);
    if (this.bytes > this.capacity) this.makeRoom();
    this.entries.set(key, entry);
    return value;
  }

  private makeRoom(): void {
    for (const [key, { bytes }] of [...this.entries].sort(([, a], [, b]) => Number(b.raw) - Number(a.raw))) {
      if (this.bytes <= this.capacity) return;
      this.entries.delete(key);
      this.bytes -= bytes;
    }
  }
}

function sizeOf(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 16;
  if ('byteLength' in value) return value.byteLength as number;
  return Object.values(value).reduce((total: number, part) => total + sizeOf(part), 64);
}
