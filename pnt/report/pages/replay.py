"""The page of a replay: that of its fix, with the truth beside it."""

from dataclasses import replace

from pnt.report.core.page import Headline, Page
from pnt.report.text.fix_words import format_metres
from pnt.report.text.scenario_recipes import scenario_origin, scenario_recipe
from pnt.report.text.study_words import score_facts
from pnt.study.replaying import Replay

from .fix import fix_page


def replay_page(replay: Replay) -> Page:
    score, scenario, trial = replay.score, replay.simulation.scenario, replay.simulation.trial
    page = fix_page(replay.fix, score.errors)
    error = format_metres(score.horizontal_error_m)
    verdict = f"{'inside' if score.covered else 'OUTSIDE'} the 95% radius"
    return replace(
        page,
        title="Replay of a scenario",
        subject=f"{scenario.name}, trial {trial}" if trial else scenario.name,
        simulated=True,
        origin=scenario_origin(scenario),
        summary=f"{page.summary}; true error {error}",
        headlines=[*page.headlines, Headline("True horizontal error", error, verdict)],
        facts=[*page.facts, *score_facts(score)],
        recipe=scenario_recipe("replay", scenario, {"trial": trial or None}, page.recipe.facts),
    )
