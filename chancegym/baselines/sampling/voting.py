"""The agents that solve each scenario once (Bent and Van Hentenryck 2004, sections 5 and 7)."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence

import numpy as np

from chancegym.baselines.sampling.base import MAX_SOLVES, SamplingAgent, first_best
from chancegym.baselines.sampling.protocol import (
    Action,
    Offer,
    Sampler,
    SamplingModel,
    Solution,
    require_method,
    supplies,
)
from chancegym.core import options
from chancegym.core.arrays import Floats
from chancegym.core.errors import OptionError

Scores = Sequence[float] | Floats


class VotingAgent(SamplingAgent):
    """The online algorithm with precomputation and service guarantees (figures 3 and 4).

    `Consensus` documents the arguments. Subclasses say how solutions score actions and moves.
    """

    def __init__(
        self,
        model: SamplingModel,
        *,
        budget: int = 10,
        horizon: int | None = None,
        sampler: Sampler | None = None,
        pool: int = 0,
        precompute: int = 0,
        second_batch: int = 0,
        guarantee: bool = False,
        least_commitment: bool = False,
        pointwise: bool = False,
    ) -> None:
        self._pool = options.integer("pool", pool, 0, MAX_SOLVES)
        self._precompute = options.integer("precompute", precompute, 0, MAX_SOLVES)
        self._second_batch = options.integer("second_batch", second_batch, 0, MAX_SOLVES)
        self._guarantee = options.flag("guarantee", guarantee)
        self._pointwise = options.flag("pointwise", pointwise)
        if self._guarantee:
            require_method(model, "insert", "guarantee")
        if self._second_batch:
            require_method(model, "solve_fixed", "second_batch")
            if self._second_batch >= self._pool:
                remedy = f"it must be less than pool={pool}, which also keeps the leading solution"
                raise options.refuse("second_batch", second_batch, remedy)
        if self._pool:
            require_method(model, "advance", "pool")
        elif self._guarantee or self._precompute:
            raise options.refuse("pool", pool, "guarantee and precompute need a pool of 1 or more")
        super().__init__(
            model,
            budget=budget,
            horizon=horizon,
            sampler=sampler,
            least_commitment=least_commitment,
        )

    def reset(self, seed: int | None = None) -> None:
        """Start an episode with an empty pool."""
        super().reset(seed)
        self.solutions: list[Solution] = []
        self._taken: Action | None = None
        self._batch_due = self._second_batch > 0

    @abstractmethod
    def _score_actions(self, solutions: list[Solution], actions: Sequence[Action]) -> Scores: ...

    @abstractmethod
    def _score_moves(
        self, solutions: list[Solution], resource: int, moves: Sequence[Hashable]
    ) -> Scores: ...

    def _choose(self, actions: Sequence[Action]) -> Action:
        if self._pool:
            self._refresh_pool()
        else:
            self.solutions = []
            if len(actions) > 1:
                self._generate(self.budget, starts=[])
        offer = self.model.offer() if self._guarantee else None
        self._taken = self._vote(actions) if offer is None else self._answer(offer, actions)
        if self._batch_due and self.model.offer() is None:
            self._fix_first_moves()
        return self._taken

    def _refresh_pool(self) -> None:
        """Drop the solutions that the last action ruled out, and add new ones."""
        self.solutions = self.model.advance_pool(self.solutions, self._taken)
        if self._taken is None:
            self._generate(min(self._precompute, self._pool), starts=[])
        due = self.model.solves_due(self.budget, self.solutions)
        due = min(max(due, 0 if self.solutions else 1), self.budget, self._pool)
        self._generate(due, starts=self.solutions.copy())
        del self.solutions[: -self._pool]

    def _generate(self, count: int, starts: list[Solution]) -> None:
        for i in range(count):
            scenario = self._sample()
            if starts:
                # The oldest leave the pool first; starting from them keeps its variety.
                solution = self.model.solve_from(scenario, starts[i % len(starts)])
            else:
                solution = self.model.solve(scenario)
            if solution is not None:
                self.solutions.append(solution)
        self.solves += count

    def _fix_first_moves(self) -> None:
        """Keep the solutions that begin as the vote's winner does, and add the second batch."""
        voters = self._voters()
        agreeing = [i for i, voter in enumerate(voters) if voter.action == self._taken]
        if not agreeing:
            return
        merit = self._pointwise_totals(voters) if self._pointwise else [s.value for s in voters]
        winner = max(agreeing, key=lambda i: merit[i])
        leader = voters[winner]
        alike = [i for i in agreeing if i != winner and voters[i].moves == leader.moves]
        batch = [self.model.solve_fixed(self._sample(), leader) for _ in range(self._second_batch)]
        # The winner comes last, so that it stays: the service guarantee rests on it.
        kept = [*(self.solutions[i] for i in alike), *batch, self.solutions[winner]]
        self.solutions = [solution for solution in kept if solution is not None][-self._pool :]
        self.solves, self._batch_due = self.solves + self._second_batch, False

    def _voters(self) -> list[Solution]:
        if self._least_commitment:
            return [self.model.postpone(solution) for solution in self.solutions]
        return self.solutions

    def _answer(self, offer: Offer, actions: Sequence[Action]) -> Action:
        """Accept if some solution can serve the request too, and keep only those that can."""
        if offer.accept not in actions:
            return offer.reject
        repaired = [new for new in map(self.model.insert, self.solutions) if new is not None]
        if not repaired:
            return offer.reject
        self.solutions = repaired
        return offer.accept

    def _vote(self, actions: Sequence[Action]) -> Action:
        if len(actions) == 1 or not self.solutions:
            return actions[0]
        solutions = self._voters()
        if self._guarantee or self._pointwise:
            # Only an action that some solution begins with is sure to serve all accepted requests.
            proposed = {solution.action for solution in solutions}
            actions = [action for action in actions if action in proposed] or actions[:1]
            if len(actions) == 1:
                return actions[0]
        if self._pointwise:
            return self._best_pointwise(solutions, actions)
        return actions[first_best(self._score_actions(solutions, actions))]

    def _best_pointwise(self, solutions: list[Solution], actions: Sequence[Action]) -> Action:
        """Follow the solution whose moves have the best total."""
        best = dict.fromkeys(actions, -np.inf)
        for solution, total in zip(solutions, self._pointwise_totals(solutions), strict=True):
            if solution.action in best:
                best[solution.action] = max(best[solution.action], total)
        return actions[first_best(list(best.values()))]

    def _pointwise_totals(self, solutions: list[Solution]) -> Scores:
        """Score each resource's moves by themselves, and return each solution's sum."""
        if not solutions[0].moves:
            name = type(self.model).__name__
            raise OptionError(f"pointwise needs solutions with moves, which {name} does not give")
        totals = np.zeros(len(solutions))
        for resource, chosen in enumerate(zip(*(s.moves for s in solutions), strict=True)):
            moves = list(dict.fromkeys(chosen))
            score = dict(zip(moves, self._score_moves(solutions, resource, moves), strict=True))
            totals += [score[move] for move in chosen]
        return totals


class Consensus(VotingAgent):
    """Solve sampled futures, and take the action that their solutions most often begin with.

    A solution's vote weighs as much as its value. If some value is not positive, as when values
    are costs, each solution has one vote.

    Args:
        model: The environment's offline problem and the distribution of its future.
        budget: The most offline solves at one step.
        horizon: How many steps a sampled future covers; None reaches the end of the episode.
        sampler: A function `(obs, rng, horizon)` that draws futures in place of the model.
        pool: How many of the newest solutions to keep from step to step; 0 keeps none.
        precompute: Solves that fill the pool before the first decision, outside any step's budget.
        second_batch: Further solves after the first vote, outside its budget, in which the first
            moves are fixed as the vote chose them (section 8). It must be less than `pool`.
        guarantee: Accept a request only if a pooled solution can serve it, and then serve it.
        least_commitment: Let waiting compete with the other actions.
        pointwise: Score the next move of each machine or vehicle separately.

    Attributes:
        solutions: The solutions behind the last decision, oldest first.
        solves: The offline solves used since `reset`.

    Raises:
        OptionError: If an option is out of range or needs a method that the model lacks, or if
            `guarantee` or `precompute` is given without a pool.
    """

    def _score_actions(self, solutions: list[Solution], actions: Sequence[Action]) -> Scores:
        return _tally(solutions, [solution.action for solution in solutions], actions)

    def _score_moves(
        self, solutions: list[Solution], resource: int, moves: Sequence[Hashable]
    ) -> Scores:
        return _tally(solutions, [solution.moves[resource] for solution in solutions], moves)


class Regret(VotingAgent):
    """Solve sampled futures, and take the action that would cost their solutions least.

    The paper credits each action with a solution's value less its regret. The values add the same
    to every action, so only the regrets are summed. It has the arguments, attributes and errors of
    `Consensus`.
    """

    def _choose(self, actions: Sequence[Action]) -> Action:
        if self._pool or self._pointwise or supplies(self.model, "regrets"):
            return super()._choose(actions)
        # With no quick bound, the regret is the deviation itself, at a solve for each action.
        return self._best_on_average(actions)

    def _score_actions(self, solutions: list[Solution], actions: Sequence[Action]) -> Scores:
        return -np.array([self.model.regrets(s, actions) for s in solutions]).sum(axis=0)

    def _score_moves(
        self, solutions: list[Solution], resource: int, moves: Sequence[Hashable]
    ) -> Scores:
        regrets = [self.model.move_regrets(solution, resource, moves) for solution in solutions]
        return -np.array(regrets).sum(axis=0)


class LocalOptimal(Consensus):
    """Follow an optimal solution for the requests already known, as if no more would come.

    Args:
        model: The environment's offline problem.
        guarantee: Accept a request only if the current solution can serve it, and then serve it.

    Raises:
        OptionError: If `guarantee` is set and the model lacks `advance` or `insert`.
    """

    def __init__(self, model: SamplingModel, *, guarantee: bool = False) -> None:
        pool = int(options.flag("guarantee", guarantee))
        super().__init__(model, budget=1, horizon=0, pool=pool, guarantee=guarantee)


def _tally(
    solutions: list[Solution], votes: Sequence[Hashable], candidates: Sequence[Hashable]
) -> list[float]:
    """Return each candidate's votes, weighted by the solutions' values if all are positive."""
    weighted = all(solution.value > 0 for solution in solutions)
    credit = dict.fromkeys(candidates, 0.0)
    for solution, vote in zip(solutions, votes, strict=True):
        if vote in credit:
            credit[vote] += solution.value if weighted else 1.0
    return list(credit.values())
