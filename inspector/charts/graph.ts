// A chart as a graph for the Eclipse Layout Kernel. Each state that holds others is laid out alone,
// in a direction of its own, so an arrow that crosses its frame is cut there into legs.
import type { ElkExtendedEdge, ElkNode, ElkPort } from 'elkjs/lib/elk-api.js';
import { CHARACTER_WIDTH, INSET, LABEL_INSET, NAME_SCALE, TITLE_HEIGHT } from './geometry.js';
import type { OutlineState } from './outline.js';
import type { Wire } from './wires.js';
import { bodyOf, sizeOf } from './wording.js';

const PADDING = 12;
const DOT = 8;
const ARROW_ROOM = 11;

const CONTAINER = {
  'elk.algorithm': 'layered',
  'elk.portConstraints': 'FIXED_SIDE',
  'elk.nodeSize.constraints': 'MINIMUM_SIZE',
  'elk.spacing.nodeNode': '18',
  'elk.spacing.edgeNode': '12',
  'elk.spacing.edgeEdge': '10',
  'elk.spacing.edgeLabel': '9',
  'elk.spacing.componentComponent': '14',
  'elk.layered.spacing.nodeNodeBetweenLayers': '14',
  'elk.layered.spacing.edgeNodeBetweenLayers': '12',
  'elk.layered.spacing.edgeEdgeBetweenLayers': '8',
  'elk.layered.nodePlacement.strategy': 'NETWORK_SIMPLEX',
};

type Side = 'NORTH' | 'SOUTH' | 'WEST' | 'EAST';

/** The parts of a graph, each with the id of the state that it belongs to. */
interface Parts {
  readonly ports: [string, ElkPort][];
  readonly edges: [string, ElkExtendedEdge][];
}

/** The states within which a wire runs, from its source to its target. */
function placesOf({ common, from, to }: Wire): OutlineState[] {
  return [...from.slice(0, -1).reverse(), common, ...to.slice(0, -1)];
}

export function legsOf(wire: Wire): string[] {
  return placesOf(wire).map(({ id }) => `${wire.id} in ${id}`);
}

function dotOf({ id }: OutlineState): ElkNode {
  return { id: `${id} start`, width: DOT, height: DOT };
}

/** States flow from left to right within those that `across` names, and downwards elsewhere. */
export function graphOf(
  root: OutlineState,
  wires: readonly Wire[],
  across: ReadonlySet<string>,
): ElkNode {
  const parts: Parts = { ports: [], edges: [] };
  for (const wire of wires) addWire(parts, wire, across.has(wire.common.id));
  const nodeOf = (state: OutlineState): ElkNode => {
    const { id, name, children, initial } = state;
    const text = sizeOf(bodyOf(state));
    const width =
      Math.max(text.width, Math.ceil((name.length + 2) * NAME_SCALE * CHARACTER_WIDTH)) + 2 * INSET;
    const height = TITLE_HEIGHT + (text.height > 0 ? text.height + INSET / 2 : 0);
    if (children.length === 0) {
      const arrows = (['from', 'to'] as const).map(
        (end) => wires.filter((wire) => wire[end].at(-1) === state).length,
      );
      return { id, width, height: Math.max(height, ARROW_ROOM * (Math.max(...arrows) + 1)) };
    }
    const own = <Part>(all: [string, Part][]): Part[] =>
      all.flatMap(([owner, part]) => (owner === id ? [part] : []));
    return {
      id,
      layoutOptions: {
        ...CONTAINER,
        'elk.direction': across.has(id) ? 'RIGHT' : 'DOWN',
        'elk.padding': `[top=${height + INSET},left=${PADDING},bottom=${PADDING},right=${PADDING}]`,
        // Regions keep their order, unless arrows leave them: then that would waste much room.
        'elk.layered.considerModelOrder.components':
          own(parts.ports).length > 0 ? 'NONE' : 'MODEL_ORDER',
        'elk.nodeSize.minimum': `(${width},${height})`,
      },
      ports: own(parts.ports),
      children: [...(initial ? [dotOf(state)] : []), ...children.map(nodeOf)],
      edges: own(parts.edges),
    };
  };
  return nodeOf(root);
}

function addWire(parts: Parts, wire: Wire, isAcross: boolean): void {
  const { id, common, from, to, lines } = wire;
  const [earlier, later]: [Side, Side] = isAcross ? ['WEST', 'EAST'] : ['NORTH', 'SOUTH'];

  const portOn = (state: OutlineState, side: Side): string => {
    const port = { id: `${id} at ${state.id}`, layoutOptions: { 'elk.port.side': side } };
    parts.ports.push([state.id, port]);
    return port.id;
  };
  const stopsIn = (lineage: readonly OutlineState[], side: Side): string[] =>
    lineage.map((state, depth) => {
      if (state.children.length === 0) return state.id;
      // None passes through the top of a frame, where the state's own text is.
      return portOn(state, side === 'NORTH' && depth < lineage.length - 1 ? 'WEST' : side);
    });
  // An arrow between a state and one within it begins or ends on the inside of the frame.
  const inside = (): string => (lines.length > 0 ? portOn(common, 'WEST') : dotOf(common).id);
  const stops = [
    ...(from.length > 0 ? stopsIn(from, later).reverse() : [inside()]),
    ...(to.length > 0 ? stopsIn(to, earlier) : [portOn(common, later)]),
  ];

  const { width, height } = sizeOf(lines);
  const label = {
    text: id,
    width: width + 2 * LABEL_INSET,
    height: height + 2 * LABEL_INSET,
    layoutOptions: { 'elk.edgeLabels.inline': 'true' },
  };
  placesOf(wire).forEach((state, at) => {
    const ends = { sources: stops.slice(at, at + 1), targets: stops.slice(at + 1, at + 2) };
    const labels = state === common && lines.length > 0 ? [label] : [];
    parts.edges.push([state.id, { id: `${id} in ${state.id}`, ...ends, labels }]);
  });
}
