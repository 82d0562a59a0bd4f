/** Groups neighbours, in order, so that no group of two or more weighs over `capacity` or holds over `most`. */
export function pack<T>(items: readonly T[], weigh: (item: T) => number, capacity: number, most = 256): T[][] {
  const groups: T[][] = [];
  let load = 0;
  for (const item of items) {
    const group = groups.at(-1);
    const weight = weigh(item);
    if (group && group.length < most && load + weight <= capacity) {
      group.push(item);
      load += weight;
    } else {
      groups.push([item]);
      load = weight;
    }
  }
  return groups;
}
