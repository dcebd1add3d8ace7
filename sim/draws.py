"""The true value of each parameter: stated by the scenario, or drawn from the campaign's prior."""

from difflib import get_close_matches

from lighttime.core.campaign.estimation import Prior, names
from lighttime.core.errors import InputError
from lighttime.sim.randomness import generator
from lighttime.sim.scenario import Scenario


class Draws:
    """Without `errors`, all is as the campaign's first guess has it."""

    def __init__(self, scenario: Scenario, seed: int, errors: bool) -> None:
        self._scenario, self._seed, self._errors = scenario, seed, errors
        self._asked: list[tuple[str, str]] = []

    def value(self, target: str, name: str, first_guess: float, sigma: float) -> float:
        """`first_guess` and `sigma` hold where the campaign's [estimation.parameters] is silent."""
        self._asked.append((target, name))
        simulation, prior = self._scenario.simulation, self._prior(target, name)
        first_guess = first_guess if prior.value is None else prior.value
        if not self._errors:
            return first_guess
        for table, base in ((simulation.truth, 0.0), (simulation.errors, first_guess)):
            if stated := [value for pattern, value in table.items() if names(pattern, target, name)]:
                return base + stated[-1]
        if prior.sigma is not None:
            sigma = prior.sigma
        elif self._is_rate_of_a_constant(target, name):
            sigma = 0.0
        # What belongs to a terminal is the same for every target.
        random = generator(self._seed, "parameter", "" if "." in name else target, name)
        return first_guess + sigma * float(random.standard_normal())

    def check_names(self) -> None:
        """Refuse a stated value that no parameter has taken."""
        known = list(dict.fromkeys(name for _, name in self._asked))
        for table in ("truth", "errors"):
            for pattern in getattr(self._scenario.simulation, table):
                if not any(names(pattern, *asked) for asked in self._asked):
                    close = get_close_matches(pattern, known, 3)
                    advice = f"did you mean {' or '.join(close)}?" if close else f"there are {', '.join(known)}"
                    raise InputError(f"[simulation.{table}] names {pattern!r}, which is no parameter; {advice}")

    def _prior(self, target: str, name: str) -> Prior:
        return self._scenario.estimation.prior(target, name)

    def _is_rate_of_a_constant(self, target: str, name: str) -> bool:
        """A correction that the campaign fixes or considers has no rate."""
        correction = "time_bias_s" if name == "time_bias_drift" else name.removesuffix("_s")
        if correction == name or (target, correction) not in self._asked:
            return False
        prior = self._prior(target, correction)
        return prior.sigma == 0 or bool(prior.consider)
