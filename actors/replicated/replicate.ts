import type { AnyActorLogic } from 'xstate';
import { TuttiError } from '../../core/errors.js';
import { quote } from '../../core/text.js';
import { Cause, type RecordOf } from '../../machines/registry/records.js';
import { MAX_ACTORS } from '../../machines/registry/registry.js';
import { checkLabel, invalid } from '../client/arguments.js';
import type { ReplicatedActor, ReplicateOptions } from './api.js';
import type { Answer } from './courier.js';
import { outdated, unordered } from './errors.js';
import { handleOf } from './handle.js';
import type { Hosted } from './hosted.js';
import { checkLogic } from './logic.js';
import { patienceOf, type Patience } from './patience.js';
import type { Stage } from './stage.js';
import { failureOfStep, takeStep } from './steps.js';
import { Tree } from './tree.js';
import { upgrade } from './upgrade.js';
import { encodeValue } from './values.js';

const MAX_VERSION = 2 ** 32 - 1;

const handles = new WeakMap<Hosted, ReplicatedActor<AnyActorLogic>>();

export function checkName(name: unknown): string {
  return checkLabel('name', name ?? null) ?? '';
}

function checkVersion(version: unknown = 1): number {
  if (
    typeof version === 'number' &&
    Number.isInteger(version) &&
    version >= 1 &&
    version <= MAX_VERSION
  )
    return version;
  throw invalid('version is a whole number from 1 up.');
}

/** A machine that cannot even start must leave nothing in the log. */
function tryOut(
  { name, version, seed, date, input }: RecordOf<'open'>,
  logic: AnyActorLogic,
): TuttiError | undefined {
  const tree = new Tree({ name, logic, sentFromOutside: () => undefined });
  const outcome = takeStep(tree, seed, 1, {
    id: 0,
    version,
    cause: Cause.CREATED,
    date,
    subject: 0,
    text: input,
  });
  if (outcome.isDone) return undefined;
  const { code, message } = failureOfStep(name, outcome.error);
  return new TuttiError(code, message.replace('is left as it was', 'is not created'), {
    cause: outcome.error,
  });
}

/** The replica is made within the step that applies the record, so that it misses no later one. */
function open(
  stage: Stage,
  record: RecordOf<'open'>,
  logic: AnyActorLogic,
  patience: Patience,
): Promise<Hosted | Answer> {
  return new Promise((resolve, reject) => {
    const answered = (answer: Answer): void => {
      try {
        const known = stage.hosted.get(stage.registry.byName.get(record.name)?.id ?? 0);
        resolve(answer === 'done' ? (known ?? stage.host(record, logic) ?? 'gone') : answer);
      } catch (error) {
        reject(error instanceof Error ? error : new Error(String(error)));
      }
    };
    stage.courier.send(record, patience, answered, reject);
  });
}

export async function replicate(
  stage: Stage,
  givenName: unknown,
  givenLogic: unknown,
  options: ReplicateOptions<AnyActorLogic> = {},
): Promise<ReplicatedActor<AnyActorLogic>> {
  const {
    clock,
    self,
    options: { host },
  } = stage;
  const patience = patienceOf(clock, options, 'input', 'version', 'migrate');
  const [name, logic, version] = [
    checkName(givenName),
    checkLogic(givenLogic),
    checkVersion(options.version),
  ];
  const { migrate } = options;
  if (migrate !== undefined && typeof migrate !== 'function')
    throw invalid('migrate is a function.');
  const input = stage.withinLimit('the input', encodeValue('input', options.input));
  for (;;) {
    stage.use();
    const record = {
      type: 'open',
      name,
      node: self,
      version,
      id: null,
      date: clock.date(),
      seed: host.random.id(),
      input,
    } as const;
    // It may exist already, and then its input does not matter.
    const failure = tryOut(record, logic);
    if (failure) await stage.courier.ask({ type: 'barrier' }, patience);
    const id = failure && stage.registry.byName.get(name)?.id;
    if (failure && id === undefined) throw failure;

    const opened = await open(stage, { ...record, id: id ?? null }, logic, patience);
    if (typeof opened === 'object') return handleFor(stage, opened, logic);
    if (opened === 'unordered') throw unordered();
    if (opened === 'outdated')
      throw outdated(name, version, stage.registry.byName.get(name)?.version ?? version);
    if (opened === 'full')
      throw new TuttiError('OVERLOADED', `a cluster has at most ${MAX_ACTORS} actors.`);
    if (opened === 'premature')
      await upgrade(stage, {
        name,
        logic,
        version,
        migrate,
        patience,
      });
  }
}

function handleFor(
  stage: Stage,
  hosted: Hosted,
  logic: AnyActorLogic,
): ReplicatedActor<AnyActorLogic> {
  if (hosted.logic !== logic) {
    throw invalid(
      `this node hosts actor ${quote(hosted.name)} already, with another machine of the same version.`,
    );
  }
  const handle = handles.get(hosted) ?? handleOf(stage, hosted);
  handles.set(hosted, handle);
  return handle;
}
