"""Tables of ticks a second, and of their ratios against targets."""

from typing import NamedTuple

from .measure import Cost


class Rate(NamedTuple):
    name: str
    ticks: int
    cost: Cost

    @property
    def per_cpu(self):
        return self.ticks / self.cost.cpu

    @property
    def per_wall(self):
        return self.ticks / self.cost.wall

    def without(self, fixed):
        """What is left after the `fixed` cost of starting and ending."""
        cost = Cost(self.cost.cpu - fixed.cpu, self.cost.wall - fixed.wall)
        return Rate(f"{self.name}, less start-up", self.ticks, cost)


def best_of(count, *runs):
    """The cheapest `Rate` of each run, of `count`. They take turns, since a shared machine's speed drifts."""
    rounds = [[run() for run in runs] for _ in range(count)]
    return [min(rates, key=lambda rate: rate.cost.cpu) for rates in zip(*rounds, strict=True)]


def add_rates(report, rates):
    header = ["Program", "Ticks", "CPU s", "Wall s", "Ticks a CPU second", "Ticks a wall second"]
    rows = [
        [
            r.name,
            f"{r.ticks:,}",
            f"{r.cost.cpu:.1f}",
            f"{r.cost.wall:.1f}",
            *map(rounded, (r.per_cpu, r.per_wall)),
        ]
        for r in rates
    ]
    report.table(header, rows)


def add_ratios(report, contests):
    """A contest is our rate, a peer's, and the least ratio wanted. CPU time decides."""
    rows = []
    for ours, peer, target in contests:
        ratio = ours.per_cpu / peer.per_cpu
        by_wall = ours.per_wall / peer.per_wall
        rows.append([ours.name, peer.name, f"{ratio:.2f}", f"{by_wall:.2f}", target or ""])
        report.check(f"{ours.name} over {peer.name}", ratio, low=target)
    report.table(["Work", "Peer", "By CPU", "By wall", "Target"], rows)


def rounded(number):
    return f"{float(f'{number:.3g}'):,.0f}"
