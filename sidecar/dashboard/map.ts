import { svg } from './dom.ts';
import type { MemberOverview, Overview } from './overview.ts';

const centre = { x: 260, y: 180 };
const radius = { x: 185, y: 115 };
const maxLabelLength = 22;

/**
 * With more members than this, drawing every link is unreadable, so only faulty links are drawn.
 */
const maxFullyLinked = 9;

type Link = 'up' | 'one-way' | 'cut' | 'unknown';

export function healthOf({
  reachable,
  lagging,
  diskFull,
}: MemberOverview): [tone: string, label: string] {
  if (!reachable) {
    return ['bad', 'unreachable'];
  }

  return diskFull || lagging ? ['warn', diskFull ? 'disk full' : 'lagging'] : ['good', 'in touch'];
}

export function drawMap({ members, leader, name: self }: Overview): SVGElement[] {
  const points = members.map((member, index) => {
    const angle = (2 * Math.PI * index) / members.length;
    const spread = Number(members.length > 1);

    return {
      member,
      x: Math.round(centre.x + spread * radius.x * Math.sin(angle)),
      y: Math.round(centre.y - spread * radius.y * Math.cos(angle)),
    };
  });

  const links = points.flatMap((from, index) =>
    points.slice(index + 1).flatMap((to) => {
      const link = linkBetween(from.member, to.member);
      const title = svg('title', {}, `${from.member.name} and ${to.member.name}: ${link}`);

      return link === 'up' && members.length > maxFullyLinked
        ? []
        : svg('line', { class: link, x1: from.x, y1: from.y, x2: to.x, y2: to.y }, title);
    }),
  );

  const nodes = points.map(({ member, x, y }) => {
    const { name, role } = member;
    const [tone, label] = healthOf(member);
    const notes = [name === leader ? 'leader' : role, name === self ? 'this member' : label];
    const top = y < centre.y ? y - 42 : y + 36;

    return svg(
      'g',
      { class: name === leader ? `${tone} leader` : tone },
      svg('circle', { cx: x, cy: y, r: role === 'voter' ? 16 : 10 }),
      svg('text', { x, y: top, 'font-weight': 600 }, shorten(name)),
      svg('text', { x, y: top + 16 }, members.length > maxFullyLinked ? '' : notes.join(', ')),
    );
  });

  return [...links, ...nodes];
}

/** Only reachable members report which peers they can hear. */
function linkBetween(left: MemberOverview, right: MemberOverview): Link {
  const reports = [
    ...(left.reachable ? [!left.cannotHear.includes(right.name)] : []),
    ...(right.reachable ? [!right.cannotHear.includes(left.name)] : []),
  ];

  if (reports.length === 0) {
    return 'unknown';
  }

  if (!reports.includes(false)) {
    return 'up';
  }

  return reports.includes(true) ? 'one-way' : 'cut';
}

function shorten(name: string): string {
  return name.length > maxLabelLength ? `…${name.slice(1 - maxLabelLength)}` : name;
}
