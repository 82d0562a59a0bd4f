export { Mayfly } from './mayfly.js';
export type { EmrProps, MayflyProps } from './props.js';
