"""A Modbus profile run backwards: from the plant's values to registers, and from writes to levers."""

from collections import defaultdict
from math import ceil, log10

from drivers.modbus import codec, sunspec
from drivers.modbus.borrowing import span_of
from drivers.modbus.codec import place_of
from drivers.points import Lever, Point
from drivers.profiles.schema import (
    Bits,
    ModbusProfile,
    RegisterWrite,
    Setting,
    SunSpecPoint,
    SunSpecProfile,
    SunSpecWrite,
)
from sim.emulators.port import Port
from sim.plant.sensors import Values

Words = dict[int, int]
_FINEST_EXPONENT = -2
_MAKER = b"gridkeeper"


def lay_out_sunspec(words: Words, wanted: list[tuple[SunSpecProfile, int]]) -> sunspec.Models:
    """A chain with the first-choice models of each profile, repeated as often as its index needs."""
    counts = {1: 1}
    for profile, index in wanted:
        models = {ways[0].models[0] for ways in profile.points.values() if isinstance(ways[0], SunSpecPoint)}
        models |= {c.set[0].model for c in profile.levers.values() if isinstance(c.set[0], SunSpecWrite)}
        counts |= {model: max(counts.get(model, 0), index + 1) for model in sorted(models)}
    found: dict[int, list[int]] = defaultdict(list)
    address = sunspec.BASES[0] + len(sunspec.MARKER)
    words.update(enumerate(sunspec.MARKER, sunspec.BASES[0]))
    for model in (model for model, count in counts.items() for _ in range(count)):
        found[model].append(address)
        words.update(enumerate([model, sunspec.length(model)], address))
        address += 2 + sunspec.length(model)
    words.update(enumerate([sunspec.END, 0], address))
    maker = (wanted[0][0].maker or "").encode() or _MAKER
    name = maker + b"\0" * (len(maker) % 2)
    words.update(enumerate((int.from_bytes(name[at : at + 2]) for at in range(0, len(name), 2)), found[1][0] + 2))
    return found


class RegisterMap:
    def __init__(self, port: Port, profile: ModbusProfile, words: Words) -> None:
        self.port, self.profile, self._words = port, profile, words
        self._shown: Values | None = None
        self._encoded: dict[Point, tuple[float, float]] = {}
        # A release or a zero may look like an ordinary value, so they are tried first.
        self._sequences = [
            (lever, value, steps)
            for lever, control in profile.levers.items()
            for value, steps in ((None, control.release), (0.0, control.zero), (1.0, control.set))
            if steps
        ]
        for control in profile.levers.values():
            for step in (*control.set, *control.zero, *control.release, *control.once):
                words.update(dict.fromkeys(span_of(step), 0))
                for word in step.words:
                    if isinstance(word, Setting) and word.exponent is not None:
                        words[word.exponent] = _FINEST_EXPONENT * word.of_rating & 0xFFFF
            # A stored limit is never raised over what is found in it, so it starts as a release leaves it.
            for step in control.release if control.writes_per_day else ():
                words.update({at: word for at, word in enumerate(step.words, step.address) if isinstance(word, int)})
        if text := profile.identify_text:
            name = text.begins[0].encode().ljust(2 * text.registers, b"\0")
            words.update({text.address + n: int.from_bytes(name[2 * n : 2 * n + 2]) for n in range(text.registers)})
        # A point that is checked against itself is zero in its fallback, whose own condition must then hold.
        ways = [r.fallback if r.when and r.when.address == r.address else r for r in profile.points.values()]
        conditions = [way.when for way in ways if way and way.when]
        for check in (
            *profile.identify,
            *conditions,
            *(check for c in profile.levers.values() for check in c.requires),
        ):
            words.update(dict.fromkeys(range(check.address, check.address + check.read_whole), 0))
            if check.address not in words or check in profile.identify or not check.advisory:
                middle = sum(check.within[0]) / 2
                words.update(enumerate(codec.encode(middle, check.type, profile.word_order), check.address))
        self.refresh()

    def refresh(self) -> None:
        values, points = self.port.read(), self.profile.points
        if values is self._shown:
            return
        self._shown = values
        raws = {point: r.raw(values[point], values) if point in values else None for point, r in points.items()}
        # As fine as fits, and so changing from read to read, as on some real inverters.
        exponents: dict[int | None, int] = defaultdict(lambda: _FINEST_EXPONENT)
        for point, register in points.items():
            if register.exponent is not None and (raw := raws[point]):
                fits = ceil(log10(abs(raw) / (codec.span(register.type)[1] - 1)))
                exponents[register.exponent] = max(exponents[register.exponent], fits)
        shown: set[int] = set()
        for point, register in points.items():
            raw, factor = raws[point], 1.0
            if register.coil:
                self._words[place_of(register, register.address)] = int(bool(raw))
                continue
            if register.exponent is not None:
                self._words[register.exponent], factor = (
                    exponents[register.exponent] & 0xFFFF,
                    10.0 ** exponents[register.exponent],
                )
            if raw is None:
                raw = 0xFFFF if register.states else codec.absent(register.type, self.profile.not_available)
                factor = 1.0
            elif register.states is not None and register.address in shown and not values[point]:
                continue  # Two points share this register, and the other has had its say.
            shown.add(register.address)
            if register.states is None and self._encoded.get(point) == (raw, factor):
                continue
            self._encoded[point] = raw, factor
            for address in (register.address, *register.plus):
                part = raw / factor / (1 + len(register.plus)) if raws[point] is not None else raw
                self._words.update(
                    enumerate(
                        codec.encode(part, register.type, register.word_order or self.profile.word_order), address
                    )
                )

    def forget(self) -> None:
        """Has the next `refresh` write every point, since something else has changed the registers."""
        self._shown, self._encoded = None, {}

    def obey(self, written: range) -> None:
        self.forget()
        done: set[Lever] = set()
        for lever, value, steps in self._sequences:
            touched = any(written.start < span_of(step).stop and step.address < written.stop for step in steps)
            if touched and lever not in done and (found := self._match(steps)) is not None:
                done.add(lever)
                words = [self._words[address] for address in written]
                self.port.command(
                    lever, found[0] if found else value, f"a Modbus write of {words} to register {written.start}"
                )

    def _match(self, steps: tuple[RegisterWrite, ...]) -> list[float] | None:
        """The values in the registers, if all their constants are as these steps leave them."""
        found = []
        for step in steps:
            address = step.address
            for word in step.words:
                size = codec.width(word.type) if isinstance(word, Setting) else 1
                own, address = [self._words[at] for at in range(address, address + size)], address + size
                if isinstance(word, int):
                    if own != [word]:
                        return None
                elif isinstance(word, Bits):
                    if own[0] & (word.set | word.clear) != word.set:
                        return None
                elif word.fixed is None:
                    found.append(self._setting(step, word, own))
                elif abs(self._setting(step, word, own) - word.fixed) > 1e-6:
                    return None
        return found

    def _setting(self, step: RegisterWrite, setting: Setting, words: list[int]) -> float:
        value = (codec.decode(words, setting.type, step.word_order or self.profile.word_order) or 0.0) * setting.scale
        if setting.exponent is not None:
            value *= codec.power_of_ten(self._words[setting.exponent]) or 0.0
        if setting.per:
            value *= self.port.read()[setting.per]
        return value * (self.port.asset.ac_rating_kw if setting.of_rating else 1.0)
