import { launch } from './launch.js';

launch('worker');
