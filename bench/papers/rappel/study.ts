import { study } from '../study.js';
import { measure } from './measure.js';
import { report } from './report.js';

export const rappel = study(measure, report);
