"""The best powers for a fixed assignment, and the prices that go with them.

Sequential quadratic programming in the logarithms of the powers. The Hessian has one block per
subchannel, so each step reduces to a small problem in the prices alone. Constraints, and their
prices, are numbered: the flows' floors (C3, C4), the nodes' budgets (C1, C2), and last C0.
A floor that cannot be met is missed by as little as possible, at SHORTFALL_PRICE.
"""

import math
from typing import NamedTuple

import numpy as np

from ibfd.model.checks import FloatArray, IntArray
from ibfd.solvers.decomposition.kernels.algebra import (
    backward,
    box_minimum,
    dot,
    factorise,
    forward,
)
from ibfd.solvers.decomposition.kernels.compiled import entry, inner
from ibfd.solvers.decomposition.kernels.plan import (
    EFFICIENCY,
    LN2,
    POWER,
    SHORTFALL_PRICE,
    Model,
    Plan,
)
from ibfd.solvers.decomposition.kernels.subchannel import measure_noise, switch_off
from ibfd.solvers.decomposition.kernels.worth import log_weight

MAX_STEPS = 60
PATIENCE = 25  # steps, after which they shrink so that a run that circles still ends feasible
MAX_MOVE = 2.0  # of a log-power in one step
PRICE_GROWTH = 4.0  # in one step; bounding the prices keeps an impossible floor from wrecking it
MET = 1e-8  # share of a floor that may be missing
CONVERGED = 1e-9  # share of the Lagrangian that a further step may promise
FAINT = 0.03  # share of a typical rate under which a fading link is switched off
LEAST_BASE = 1e-9


class Newton(NamedTuple):
    """Working space. Its last axis runs over a subchannel's live links, or the constraints."""

    live: IntArray  # [subchannel, link]: where each live link stands in its row
    n_live: IntArray  # [subchannel]
    factor: FloatArray  # [subchannel, link, link]: Cholesky factor L of minus the Hessian
    slopes: FloatArray  # [subchannel, 2 link + 2, link]: L⁻¹ times rates', budgets', C0's, own
    share: FloatArray  # [link, link]: each sender's share of a receiver's noise
    dual: FloatArray  # [6, constraint]: price, old price, margin, asked, upper bound, slope
    schur: FloatArray
    free: IntArray
    work: FloatArray


def new_newton(plan: Plan) -> Newton:
    """Allocate working space for plans of this size."""
    n_subchannels, n_links = plan.links.shape
    size = len(plan.flows) + len(plan.price) + 1
    return Newton(
        np.zeros((n_subchannels, n_links), np.int64),
        np.zeros(n_subchannels, np.int64),
        np.zeros((n_subchannels, n_links, n_links)),
        np.zeros((n_subchannels, 2 * n_links + 2, n_links)),
        np.zeros((n_links, n_links)),
        np.zeros((6, size)),
        np.zeros((size, size)),
        np.zeros(size, np.int64),
        np.zeros((size + 1, size)),
    )


@entry
def polish(model: Model, plan: Plan, newton: Newton) -> tuple[float, float, float]:
    """Optimise the plan's powers and prices in place.

    Returns:
        The bit/s/Hz missing from the floors, the throughput, and the amplifiers' watts.
    """
    terms = plan.terms[0]
    price, old_price, margin = newton.dual[0], newton.dual[1], newton.dual[2]
    asked, upper, slope = newton.dual[3], newton.dual[4], newton.dual[5]
    n_flows, size = len(plan.flows), len(price)
    _read_prices(model, plan, price, asked)
    promise = math.inf
    for step in range(MAX_STEPS + 1):
        throughput, drawn_w, n_links = _measure(model, plan, newton)
        if model.objective == EFFICIENCY and throughput > 0:
            terms.per_watt = throughput / (drawn_w + model.circuit_w)
        stake = ((model.objective != POWER) + price[-1]) * throughput + terms.per_watt * drawn_w
        typical = stake / max(n_links, 1)
        shortfall, pending = 0.0, False
        for i in range(size):
            is_budget = n_flows <= i < size - 1
            upper[i] = math.inf if is_budget else 0.0
            if asked[i] > 0 and not is_budget:
                upper[i] = min(PRICE_GROWTH * (price[i] + typical), SHORTFALL_PRICE)
                if margin[i] < -MET * asked[i]:
                    shortfall -= margin[i]
                    if i < n_flows and plan.flows[i].count == 0:
                        price[i] = SHORTFALL_PRICE
                        continue
                    pending |= price[i] < SHORTFALL_PRICE
                    stake -= price[i] * margin[i] * 1e3  # a rough shortfall is good enough
            old_price[i], slope[i] = price[i], margin[i]
        if n_links == 0 or step == MAX_STEPS or (promise < CONVERGED * stake and not pending):
            break
        for i in range(size):
            for j in range(size):
                newton.schur[i, j] = 0.0
        damping = 1e-9 if step < PATIENCE else 0.01 * 1.6 ** (step - PATIENCE)
        for k in range(len(plan.links)):
            _linearise(model, plan, newton, k, damping)
        for i in range(size):
            newton.schur[i, i] *= 1 + 1e-9  # a floor and a budget may pull along the same line
        box_minimum(newton.schur, slope, price, upper, newton.free, newton.work)
        promise = 0.0
        for k in range(len(plan.links)):
            promise += _advance(model, plan, newton, k, throughput / n_links)
    _write_prices(model, plan, price, throughput, drawn_w)
    return shortfall, throughput, drawn_w


@inner
def _read_prices(model: Model, plan: Plan, price: FloatArray, asked: FloatArray) -> None:
    terms, n_flows, n_cells = plan.terms[0], len(plan.flows), len(model.neighbours)
    for i in range(n_flows):
        flow, asked[i] = plan.flows[i], model.floor[i % 2]
        weight = math.exp(log_weight(terms, asked[i], flow.count, flow.offset) * LN2)
        price[i] = min(max(weight - terms.base, 0.0), SHORTFALL_PRICE) * (asked[i] > 0)
    for node in range(len(plan.price)):
        d = int(node >= n_cells)
        asked[n_flows + node] = model.budget_w[d]
        price[n_flows + node] = max(plan.price[node] - terms.per_watt * model.draw[d], 0.0)
    asked[-1] = model.min_throughput
    price[-1] = min(max(terms.base - (model.objective != POWER), 0.0), SHORTFALL_PRICE)
    price[-1] *= asked[-1] > 0


@inner
def _write_prices(
    model: Model, plan: Plan, price: FloatArray, throughput: float, drawn_w: float
) -> None:
    terms, n_flows, n_cells = plan.terms[0], len(plan.flows), len(model.neighbours)
    scale = 1.0
    if model.objective == POWER and throughput > 0:  # any unit would do; keep weights near 1
        scale = throughput / (drawn_w * terms.per_watt)
    terms.per_watt *= scale
    terms.base = max(
        (model.objective != POWER) + min(scale * price[-1], SHORTFALL_PRICE), LEAST_BASE
    )
    terms.log_base = math.log(terms.base) / LN2
    terms.log_top = math.log(terms.base + SHORTFALL_PRICE) / LN2
    terms.least_gain = 1e-7 * throughput * max(terms.base, 1.0) + 1e-14
    for node in range(len(plan.price)):
        own = terms.per_watt * model.draw[int(node >= n_cells)]
        plan.price[node] = own + scale * price[n_flows + node]
    for i in range(n_flows):
        plan.flows[i].offset, plan.flows[i].price = 0.0, min(scale * price[i], SHORTFALL_PRICE)
    for k in range(len(plan.links)):
        for index in range(plan.links.shape[1]):
            link = plan.links[k, index]
            if link.flow >= 0:
                link.weight = terms.base + plan.flows[link.flow].price
                link.offset = link.rate - math.log(link.weight) / LN2
                plan.flows[link.flow].offset += link.offset
    for i in range(n_flows):
        flow = plan.flows[i]
        flow.mended_at = log_weight(terms, model.floor[i % 2], flow.count, flow.offset)


@inner
def _measure(model: Model, plan: Plan, newton: Newton) -> tuple[float, float, int]:
    """Scale any overspent budget back, then compute the rates and each constraint's margin."""
    margin, asked, n_flows = newton.dual[2], newton.dual[3], len(plan.flows)
    for i in range(len(margin)):
        margin[i] = 0.0
    for k in range(len(plan.links)):
        newton.n_live[k] = 0
        for index in range(plan.links.shape[1]):
            link = plan.links[k, index]
            if link.flow >= 0:
                newton.live[k, newton.n_live[k]] = index
                newton.n_live[k] += 1
                margin[n_flows + link.sender] += link.power_w
    throughput, drawn_w, n_links = 0.0, 0.0, 0
    for k in range(len(plan.links)):
        for i in range(newton.n_live[k]):
            link = plan.links[k, newton.live[k, i]]
            link.power_w *= min(asked[n_flows + link.sender] / margin[n_flows + link.sender], 1.0)
        measure_noise(model, plan.links[k], k)
        for i in range(newton.n_live[k]):
            link = plan.links[k, newton.live[k, i]]
            link.rate = math.log1p(link.power_w * link.gain / link.noise) / LN2
            margin[link.flow] += link.rate
            throughput += link.rate
            drawn_w += link.power_w * model.draw[link.flow % 2]
            n_links += 1
    margin[-1] = throughput
    for i in range(len(margin)):
        is_budget = n_flows <= i < len(margin) - 1
        margin[i] = max(asked[i] - margin[i], 0.0) if is_budget else margin[i] - asked[i]
    return throughput, drawn_w, n_links


@inner
def _linearise(model: Model, plan: Plan, newton: Newton, k: int, damping: float) -> None:
    """Factorise one subchannel's Hessian, and add its part to the problem in the prices."""
    n, row, live, price = newton.n_live[k], plan.links[k], newton.live[k], newton.dual[0]
    hessian, slopes, share = newton.factor[k], newton.slopes[k], newton.share
    n_flows, total, own = len(plan.flows), slopes[2 * n], slopes[2 * n + 1]
    for j in range(n):
        total[j], own[j] = 0.0, 0.0
    for i in range(n):
        link = row[live[i]]
        link.weight = (model.objective != POWER) + price[-1] + price[link.flow]
        signal = link.power_w * link.gain
        link.offset = signal / (signal + link.noise)  # d rate / d log2(SINR), until prices are set
        for j in range(n):
            other = row[live[j]]
            share[i, j] = other.power_w * model.gain[k, other.sender, link.receiver] / link.noise
            share[i, j] *= i != j
            slopes[i, j] = link.offset * ((i == j) - share[i, j]) / LN2
            slopes[n + i, j] = -link.power_w * (i == j)
            total[j] += slopes[i, j]
            own[j] += link.weight * slopes[i, j]
        own[i] -= _cost(model, plan, price, link.sender) * link.power_w

    # log(1 + SINR) bends upwards in log(SINR). Where that spoils the step, leave the bend out.
    for attempt in range(3):
        bend = 1.0 - 0.5 * attempt
        for j in range(n):
            link = row[live[j]]
            for m in range(j):
                hessian[j, m] = 0.0
            hessian[j, j] = _cost(model, plan, price, link.sender) * link.power_w
            hessian[j, j] += abs(own[j]) / MAX_MOVE + damping * link.weight * link.offset + 1e-300
        for i in range(n):
            link = row[live[i]]
            pull = link.weight * link.offset / LN2
            push = bend * pull * (1 - link.offset)
            for j in range(n):
                hessian[j, j] += pull * share[i, j]
                for m in range(j + 1):
                    hessian[j, m] -= pull * share[i, j] * share[i, m]
                    hessian[j, m] -= push * ((i == j) - share[i, j]) * ((i == m) - share[i, m])
        if factorise(hessian, n):
            break

    for r in range(2 * n + 2):
        forward(hessian, slopes[r], n)
    for r in range(2 * n + 1):
        first = _constraint(plan, newton, k, r, n_flows)
        newton.dual[5, first] += dot(slopes[r], own, n)
        for s in range(r + 1):
            second, product = _constraint(plan, newton, k, s, n_flows), dot(slopes[r], slopes[s], n)
            newton.schur[first, second] += product
            newton.schur[second, first] += product * (r != s)


@inner
def _cost(model: Model, plan: Plan, price: FloatArray, node: int) -> float:
    draw = model.draw[int(node >= len(model.neighbours))]
    return plan.terms[0].per_watt * draw + price[len(plan.flows) + node]


@inner
def _constraint(plan: Plan, newton: Newton, k: int, r: int, n_flows: int) -> int:
    """Return the constraint to which row r of a subchannel's slopes belongs."""
    n = newton.n_live[k]
    if r < n:
        return plan.links[k, newton.live[k, r]].flow
    if r < 2 * n:
        return n_flows + plan.links[k, newton.live[k, r - n]].sender
    return len(newton.schur) - 1


@inner
def _advance(model: Model, plan: Plan, newton: Newton, k: int, mean_rate: float) -> float:
    """Move one subchannel's powers to suit the new prices. Return the gain that this promised."""
    n, slopes, price, old_price = newton.n_live[k], newton.slopes[k], newton.dual[0], newton.dual[1]
    move = slopes[2 * n + 1]
    for r in range(2 * n + 1):
        index = _constraint(plan, newton, k, r, len(plan.flows))
        for j in range(n):
            move[j] += (price[index] - old_price[index]) * slopes[r, j]
    promise = dot(move, move, n)
    backward(newton.factor[k], move, n)
    longest = MAX_MOVE
    for j in range(n):
        longest = max(longest, abs(move[j]))
    if not promise < math.inf:
        return 0.0
    for j in range(n):
        link = plan.links[k, newton.live[k, j]]
        link.power_w *= math.exp(move[j] * MAX_MOVE / longest)
        flow, typical = plan.flows[link.flow], mean_rate
        if model.floor[link.flow % 2] > 0:
            carried = newton.dual[2, link.flow] + newton.dual[3, link.flow]
            typical = min(typical, carried) * (flow.count > 1)
        if move[j] < -0.3 and link.rate < FAINT * typical:
            flow.count -= 1
            switch_off(link)
            promise = math.inf
    return promise
