import { measure as measureApbcast } from './apbcast/measure.js';
import { report as reportApbcast } from './apbcast/report.js';
import { measure as measureDetector } from './detector/measure.js';
import { report as reportDetector } from './detector/report.js';
import { measure as measurePabcast } from './pabcast/measure.js';
import { report as reportPabcast } from './pabcast/report.js';
import { study, type Study } from './study.js';

/** In the order of the page. */
export const STUDIES: readonly Study[] = [
  study(measureApbcast, reportApbcast),
  study(measurePabcast, reportPabcast),
  study(measureDetector, reportDetector),
];
