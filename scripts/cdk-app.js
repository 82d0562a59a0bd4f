// @ts-check
import { prepareCheckout } from './prepare-checkout.js';

prepareCheckout();
await import('../dist/infra/app.js');
