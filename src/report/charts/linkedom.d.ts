/** linkedom's build in one file, which loads sooner than its main entry and comes with no types. */
declare module 'linkedom/worker' {
  export { parseHTML } from 'linkedom';
}
