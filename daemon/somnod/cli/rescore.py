"""`somnod rescore`: score stored nights again."""

import click

from somnod.analysis.nights import Night
from somnod.cli import guidance
from somnod.cli.at_rest import require_at_rest
from somnod.cli.data_options import data_options
from somnod.cli.progress import progress_bar
from somnod.config.schema import Config
from somnod.errors import SomnodError
from somnod.history.choosing import find_night, night_title
from somnod.storage.database import StoreError
from somnod.storage.night_rows import StoredNight
from somnod.storage.store import Store
from somnod.web import grade_words


@click.command()
@click.argument("nights", nargs=-1, metavar="[NIGHT]...")
@data_options
@click.option("--all", "everything", is_flag=True, help="Every night that still has its raw signals.")
def command(nights: tuple[str, ...], config: Config, everything: bool) -> None:
    """Score each NIGHT again from its raw signals. NIGHT is an id, the date of its evening, or last (the default).

    Notes, marks and the alerts that were announced are kept.
    """
    if nights and everything:
        raise click.UsageError("Give either nights or --all.")
    scored = []
    with Store(config.data_dir) as store:
        chosen = store.nights()[::-1] if everything else []
        for night in chosen or [find_night(store, name) for name in nights or ["last"]]:
            try:
                scored.append(_rescore(store, config, night))
            except SomnodError as error:
                if isinstance(error, StoreError) or not everything:
                    raise
                click.echo(f"Skipped: {error}.", err=True)
    for line in guidance.guidance_lines(scored[0]) if len(scored) == 1 else guidance.next_step_lines(*scored):
        click.echo(line)


def _rescore(store: Store, config: Config, night: StoredNight) -> Night:
    require_at_rest(config.data_dir, night)
    title = night_title(night).capitalize()
    with progress_bar(title) as on_progress:
        from somnod.history.rescoring import rescore_night  # this late so that --help need not wait for scipy

        before, after = night.summary, rescore_night(store, night, on_progress=on_progress).summary
    could_be = f", could be {span}" if (span := grade_words.likely_range(after)) else ""
    click.echo(f"{title}: {_result(after)}{could_be}, {'as before' if after == before else f'was {_result(before)}'}")
    return after


def _result(night: Night) -> str:
    index = f"index {grade_words.grade(night)}" if night.band else "no index"
    probable = f" ({night.probable_count} probable)" if night.probable_count else ""
    return f"{night.event_count} event{'' if night.event_count == 1 else 's'}{probable}, {index}"
