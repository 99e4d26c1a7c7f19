import type { VNode } from 'preact';
import type { RoundVotes } from '../../actors/inspection/records.js';
import type { Moment } from './moment.js';

/** PABCast's round, as each node knows it. Where two ended one on other votes, orders may differ. */
export function Votes({ moment }: { moment: Moment }): VNode | null {
  const voters = moment.nodes.flatMap(({ id, liveness, facts }) => {
    return liveness === 'up' && facts?.round ? [{ id, round: facts.round }] : [];
  });
  if (voters.length === 0) return null;
  return (
    <section class="panel">
      <h2>The round's votes</h2>
      <table>
        <thead>
          <tr>
            <th>As seen by</th>
            <th class="number">Round</th>
            <th class="wide">Votes</th>
            <th class="widest">Bundle, and who voted for it</th>
          </tr>
        </thead>
        <tbody>
          {voters.map(({ id, round }) => (
            <VoteRow key={id} id={id} round={round} />
          ))}
        </tbody>
      </table>
    </section>
  );
}

function VoteRow({ id, round }: { id: string; round: RoundVotes }): VNode {
  const { number, hasEnded, quorum, choices } = round;
  const count = new Set(choices.flatMap(({ voters }) => voters)).size;
  const ending = count >= quorum ? 'ended' : 'a peer ended it';
  const stage = hasEnded ? ending : count > 0 ? 'open' : 'not begun';
  return (
    <tr>
      <th scope="row">{id}</th>
      <td class="number">{number}</td>
      <td>
        {count} known, {quorum} needed; {stage}
      </td>
      <td>
        {choices.map(({ bundles, voters }) => (
          <span class="choice">
            <b>{bundles || 'nothing'}</b> ← {voters.join(' ')}
          </span>
        ))}
      </td>
    </tr>
  );
}
