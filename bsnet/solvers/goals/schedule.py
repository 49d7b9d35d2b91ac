"""Which users to serve for the largest sum rate: a search over the streams that are on.

A beam search grows sets one stream at a time, and others shrink from all streams at random prices.
The best set then adds, drops or trades streams.
"""

import numpy as np

from bsnet.arrays import Mask
from bsnet.solvers.goals.rough import Rough, Sets

EFFORT = 4500
"""Roughly the most beams that a round asks for. Fixed directions allow 15 times as many."""

PATIENCE = 3
"""The sets grow until this many sizes in a row have brought nothing."""

HELD = 0.3
"""Meanwhile each stream keeps this part of an even share. Else all sets would fade into a few."""

PASSES = 6
"""How often the best set may change."""

TURNS = 3
"""The rounds in which a set is judged."""

GAIN = 1 + 3e-4


def schedule(model: Rough, count: int, seed: int) -> Sets:
    """Return the best sets that were met, the most promising first."""
    rng = np.random.default_rng(seed)
    usable, effort = model.all_channels().on[0], EFFORT * (15 if model.fixed else 1)
    many = min(2 * len(usable), effort // len(usable) + 1)
    shrunk = model.judge(model.judge(model.at_random(many, rng), 2, HELD), 2 * TURNS)
    # Growing to a size takes work that rises as its square.
    size = int(shrunk.best(1).on.sum()) + 1
    width = min(many if model.fixed else len(usable), 2 * effort // (len(usable) * size**2))
    met = [shrunk, *(_grown(model, usable, width) if width > 1 else [])]
    best = model.judge(_joined(met).best(4 * count), 2 * TURNS).best(count)
    for _ in range(PASSES):
        leader = best.take(np.zeros(1, np.int64))
        moves = rng.permutation(_moves(leader.on[0], usable, model.rivals, effort))
        if not len(moves := moves[: max(2 * effort // len(usable), 1)]):
            break
        near = _tried(model, leader, leader.on ^ moves)
        # In a large network, changes that are far apart gain side by side.
        gaining = near.best(int((near.value > GAIN * leader.value).sum())).on ^ leader.on
        found = [near.best(2 * count)]
        if len(gaining) > 1:
            together = np.logical_or.accumulate(_apart(gaining, model.rivals))[: 4 * count]
            found.append(_tried(model, leader, leader.on ^ together))
        best = model.judge(_joined([best, *found]), 2 * TURNS).best(count)
        if best.value[0] <= GAIN * leader.value[0] or (best.on[0] == leader.on).all():
            break
    return best


def _grown(model: Rough, usable: Mask, width: int) -> list[Sets]:
    """Return the best sets of each size."""
    level = model.opened(np.zeros((1, len(usable)), bool))
    levels: list[Sets] = []
    best, idle = -np.inf, 0
    while idle < PATIENCE and (free := ~level.on & usable).any():
        parent, added = free.nonzero()
        on = level.on[parent] | (added[:, None] == np.arange(len(usable)))
        distinct = model.opened(on, level.take(parent)).best(len(added))
        # Small sets ask for few beams, so more of them can be afforded.
        small = 4 * (len(levels) + 1) <= len(usable)
        level = model.judge(distinct, TURNS, HELD).best(2 * width if small else width)
        levels.append(level)
        idle = 0 if level.value[0] > GAIN * best else idle + 1
        best = max(best, level.value[0])
    return levels


def _moves(on: Mask, usable: Mask, rivals: Mask, effort: int) -> Mask:
    """Return the streams that each change flips. Many streams trade only with their rivals."""
    each, trades = np.eye(len(on), dtype=bool), on[:, None] & ~on & usable
    dropped, added = (trades & rivals if trades.sum() * len(on) > effort else trades).nonzero()
    return np.concatenate([each[usable], each[dropped[:effort]] | each[added[:effort]]])


def _apart(moves: Mask, rivals: Mask) -> Mask:
    """Leave out each change that touches a budget which an earlier one does."""
    kept, touched = [], np.zeros(len(rivals), bool)
    for move in moves:
        if not (move & touched).any():
            kept.append(move)
            touched |= rivals[move].any(axis=0)
    return np.array(kept)


def _tried(model: Rough, leader: Sets, on: Mask) -> Sets:
    """Judge sets near the leader, from its design."""
    opened = model.opened(on, leader.take(np.zeros(len(on), np.int64)))
    return model.judge(model.judge(opened, 2, HELD), TURNS - 1)


def _joined(parts: list[Sets]) -> Sets:
    return Sets._make(map(np.concatenate, zip(*parts, strict=True)))
