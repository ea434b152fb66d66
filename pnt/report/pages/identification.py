"""The page of a blind identification."""

from dataclasses import replace
from pathlib import Path

from pnt.records.identification import Identification
from pnt.records.identification_words import UNKNOWN
from pnt.report.charts import blind as blind_charts
from pnt.report.core.page import Chart, Headline, Page, Recipe, Section, Table
from pnt.report.core.style import HERTZ, SECONDS, in_units
from pnt.report.text.recipes import command_line, describe_recording, origin_of, settings_line

_UNKNOWN = "not determined"


def identification_page(result: Identification) -> Page:
    headlines = _headlines(result)
    simulated, origin = origin_of(result.recordings)
    return Page(
        title="Blind identification",
        subject=", ".join(Path(recording.name).name for recording in result.recordings),
        simulated=simulated,
        origin=origin,
        summary="; ".join(f"{each.label.lower()} {each.value}" for each in headlines),
        headlines=headlines,
        facts=[("Verdict", "\n".join([result.verdict, *result.differences])), *result.rows()],
        warnings=result.warnings,
        sections=[Section("The evidence", _charts(result), [_steps(result)])],
        recipe=_recipe(result),
        highlights=(
            "autocorrelation",
            "symbol-period",
            "frame-period",
            "constellations",
            "spectrum",
        ),
    )


def learned_signal_section(result: Identification) -> Section:
    """For the page of a fix that learned its signal: what it is, and how it is not Starlink's."""
    # A fix has a spectrum of its own, and no two figures may share a name.
    charts = [each and replace(each, name=f"learned-{each.name}") for each in _charts(result)]
    rows = [(label, text) for label, text in result.rows() if text != UNKNOWN]
    notes = [step.note for step in result.steps if step.name == "Description"]
    differences = [(each,) for each in result.differences or (result.verdict,)]
    tables = [
        Table("What was learned", ("Parameter", "Value"), rows, [f"Tracked with {notes[0]}"]),
        Table("Against the published signal", ("Finding",), differences),
        replace(_steps(result), folded=True),
    ]
    return Section("The learned signal", charts, tables)


def _charts(result: Identification) -> list[Chart | None]:
    survey = result.evidence
    return [
        blind_charts.spectrum(survey),
        blind_charts.autocorrelation(survey),
        blind_charts.symbol_period(survey),
        blind_charts.frame_period(survey),
        blind_charts.frame_layout(survey),
        blind_charts.constellations(survey),
    ]


def _steps(result: Identification) -> Table:
    rows = [(step.name, "done" if step.done else "failed", step.note) for step in result.steps]
    return Table("The steps", ("Step", "Outcome", "What it found"), rows)


def _headlines(result: Identification) -> list[Headline]:
    found, survey = result.findings, result.evidence
    sigma = in_units(survey.symbol.sigma_s, SECONDS, 1)
    useful = in_units(found.useful_symbol_s, SECONDS, 2 if found.is_useful_rough else 5)
    note = f"{'about ' * found.is_useful_rough}{useful} of it useful; measured to {sigma}"
    symbol = Headline("Symbol", in_units(found.symbol_s, SECONDS, 5), note)
    width = Headline("Bandwidth", _UNKNOWN, "the steps below say why")
    if numerology := found.numerology:
        note = f"{numerology.fft_size} subcarriers"
        width = Headline("Bandwidth", in_units(numerology.bandwidth_hz, HERTZ, 5), note)
    frame = Headline("Frame", _UNKNOWN, "the steps below say why")
    if found.frame_s and survey.period:
        symbols = f"{found.symbols_per_frame} symbols; " if found.symbols_per_frame else ""
        note = f"{symbols}measured to {in_units(survey.period.sigma_s, SECONDS, 1)}"
        frame = Headline("Frame", in_units(found.frame_s, SECONDS, 5), note)
    return [symbol, width, frame]


def _recipe(result: Identification) -> Recipe:
    settings = {"bandwidth_hint_hz": result.bandwidth_hint_hz, "sequences": result.sequences}
    command = command_line("identify", result.given, {**settings, **result.capture})
    facts = [
        ("Input", "\n".join(map(describe_recording, result.recordings))),
        ("Settings", settings_line(settings)),
    ]
    files = [path for recording in result.recordings for path in recording.files]
    return Recipe(command if result.given else None, facts, files)
