"""Which overrides are searched, and which make the cases that each setting is scored on."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from mcflab._core.plugins import registry, trees
from mcflab._core.plugins.options import without_none
from mcflab._errors import InputError
from mcflab._lab.jobs import overrides, planning

_DIGITS = 3  # of a searched number; timings cannot tell closer ones apart

Setting = dict[str, Any]  # a value for each searched key


class Space(NamedTuple):
    fixed: list[str]  # overrides, whose lists make the cases
    searched: dict[str, Any]  # Optuna's distributions

    @classmethod
    def of(cls, app: Any, words: list[str]) -> "Space":
        space = cls([], {})
        with planning.explaining():
            for word in words:
                quoted = overrides.literal([word])[0][0]
                override = OverridesParser.create(app.config_loader).parse_override(quoted)
                key = override.key_or_group
                of_solver = key.partition(".")[0] in ("solver", *registry.PART_GROUPS)
                if of_solver and override.is_sweep_override():
                    space.searched[key] = _distribution(override)
                elif override.is_interval_sweep():
                    raise InputError(
                        f"{key} is not an option of a solver or a layer, and so is never tuned. "
                        "List its values, and each setting is scored on all of them"
                    )
                else:
                    space.fixed.append(word)
        if not space.searched:
            raise InputError(
                "nothing to tune: give an option an interval or a list, as in "
                "'solver.relaxation=interval(1.1,1.9)'"
            )
        return space

    def every_setting(self, most: int) -> list[Setting] | None:
        """None if there are more than `most`."""
        choices: list[Any] = [getattr(each, "choices", None) for each in self.searched.values()]
        if None in choices or math.prod(map(len, choices)) > most:
            return None
        return [dict(zip(self.searched, values, strict=True)) for values in product(*choices)]

    def middle(self) -> Setting:
        return {
            key: each.choices[0]
            if isinstance(each, CategoricalDistribution)
            else type(each.low)((each.low + each.high) / 2)
            for key, each in self.searched.items()
        }

    def words(self, setting: Setting) -> Iterator[str]:
        for key, value in setting.items():
            interval = self.searched[key]
            if isinstance(interval, FloatDistribution):
                # The interval's width sets the digits, or a narrow one would round to one value.
                scale = value if interval.log else interval.high - interval.low
                value = round(value, _DIGITS - 1 - math.floor(math.log10(scale)))
                value = min(max(value, interval.low), interval.high)
            yield f"{key}={value}"


def _distribution(override: Override) -> BaseDistribution:
    interval: Any = override.value()
    if not override.is_interval_sweep():
        return CategoricalDistribution(list(override.sweep_string_iterator()))
    group, _, option = overrides.option_named(override.key_or_group).partition(".")
    plugins = registry.working_classes(group)
    options = [trees.options_of(kind).get(option) for kind in plugins]
    whole = {without_none(own.kind) for own in options if own} == {int}
    log = "log" in interval.tags
    if not interval.start < interval.end or (log and interval.start <= 0):
        raise InputError(
            f"{override.input_line}: an interval must rise, and from above 0 under log"
        )
    if whole or isinstance(interval.start, int):
        return IntDistribution(math.ceil(interval.start), math.floor(interval.end), log)
    return FloatDistribution(interval.start, interval.end, log)
