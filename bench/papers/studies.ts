import { measure as measureApbcast } from './apbcast/measure.js';
import { report as reportApbcast } from './apbcast/report.js';
import { measure as measureComparison } from './comparison/measure.js';
import { report as reportComparison } from './comparison/report.js';
import { measure as measureDetector } from './detector/measure.js';
import { report as reportDetector } from './detector/report.js';
import { measure as measurePabcast } from './pabcast/measure.js';
import { report as reportPabcast } from './pabcast/report.js';
import { araneola } from './araneola/study.js';
import { domains } from './domains/study.js';
import { gocast } from './gocast/study.js';
import { lpbcast } from './lpbcast/study.js';
import { pbcast } from './pbcast/study.js';
import { rappel } from './rappel/study.js';
import { rpbcast } from './rpbcast/study.js';
import { spidercast } from './spidercast/study.js';
import { study, type Study } from './study.js';

/** In the order of the page. */
export const STUDIES: Readonly<Record<string, Study>> = {
  apbcast: study(measureApbcast, reportApbcast),
  pabcast: study(measurePabcast, reportPabcast),
  detector: study(measureDetector, reportDetector),
  pbcast,
  lpbcast,
  rpbcast,
  araneola,
  gocast,
  spidercast,
  rappel,
  domains,
  comparison: study(measureComparison, reportComparison),
};
