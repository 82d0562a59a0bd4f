import { createPredictHandler } from '../../src/engines/lambda/predict-handler.js';

export const handler = createPredictHandler();
