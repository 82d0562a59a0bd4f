export { Mayfly, type MayflyProps } from './mayfly.js';
