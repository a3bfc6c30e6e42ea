"""The command line: it parses, calls the API, and prints."""

import json
import logging
import signal
import sys
from importlib.metadata import version as version_of
from typing import Annotated, Any

import typer

import ictal
from ictal.errors import IctalError
from ictal.packages import explaining_imports
from ictal.progress import log, printable, quoted, set_up_streams
from ictal.reporting import summaries, terminal
from ictal.reporting.publication.ladder import summary as ladder_summary

DONE_WITH_SKIPS = 3  # an exit code; 1 is a failure, and 2 a wrong command line

app = typer.Typer(
    help="Detect seizures in scalp EEG, and measure how well that works on a new patient. "
    "Research software, not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _be_verbose(wanted: bool) -> None:
    if wanted:
        log.setLevel(logging.DEBUG)


Source = Annotated[str, typer.Argument(metavar="SOURCE", help="A folder of recordings or one file; local or s3://.")]
Model = Annotated[
    str, typer.Argument(metavar="MODEL", help="`default`, or a model folder: OUT/runs/NAME/models/MODEL.")
]
Out = Annotated[str, typer.Argument(metavar="OUT", help="Where results go; local or s3://.")]
Runs = Annotated[
    list[str], typer.Argument(metavar="OUT...", help="Each is an OUT, for all its runs, or one run: OUT/runs/NAME.")
]
Folder = Annotated[str, typer.Option("--out", metavar="FOLDER", help="For the tables and figures.")]
Preset = Annotated[
    str | None,
    typer.Option("--config", metavar="PRESET|FILE", help="A preset, a plug-in or a YAML file.  [default: band-gcn]"),
]
Sets = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting; repeatable.")]
Strict = Annotated[bool, typer.Option("--strict", help="Fail if any recording is skipped.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show Ray's own messages.", callback=_be_verbose)]


def _settings(preset: str | None, sets: list[str] | None) -> "ictal.Config":
    return ictal.Config.load(preset, sets or ()) if preset else ictal.Config.load(overrides=sets or ())


def _print(text: str) -> None:
    print(printable(text))


def _print_json(value: Any) -> None:
    print(json.dumps(value, indent=1))


def _version(wanted: bool) -> None:
    if wanted:
        print(f"ictal {version_of('ictal')}")
        raise typer.Exit


@app.callback()
def _before(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_version, is_eager=True)
    ] = False,
    verbose: Verbose = False,
) -> None:
    pass


@app.command()
def demo(out: Out = "ictal-demo", config: Preset = None, sets: Sets = None, verbose: Verbose = False) -> None:
    """Make a small synthetic corpus, and run everything on it."""
    _print(terminal.run(ictal.demo(out, _settings(config, sets))))
    _print("The corpus is SYNTHETIC: these figures show that the pipeline works, and nothing about real EEG.")


@app.command()
def run(
    source: Source, out: Out, config: Preset = None, sets: Sets = None, strict: Strict = False, verbose: Verbose = False
) -> None:
    """Extract, evaluate, train and report; only what is out of date."""
    _print(terminal.run(ictal.run(source, out, _settings(config, sets), strict=strict)))


@app.command()
def inspect(
    source: Source,
    config: Preset = None,
    sets: Sets = None,
    as_json: Json = False,
    verify: Annotated[bool, typer.Option("--verify", help="Check every file against SHA256SUMS.txt.")] = False,
    write_labels: Annotated[
        str | None,
        typer.Option("--write-labels", metavar="FILE", help="Write the labels as they were read, for you to correct."),
    ] = None,
    quality: Annotated[
        bool, typer.Option("--quality", help="Read all of the signal, and show bad electrodes and unreadable time.")
    ] = False,
    strict: Strict = False,
    verbose: Verbose = False,
) -> None:
    """Show what a corpus holds, its problems, and what to do next."""
    result = ictal.inspect(source, _settings(config, sets), verify=verify, write_labels=write_labels, quality=quality)
    _print_json(result) if as_json else _print(terminal.inspection(result))
    skipped = sum(row["skipped"] is not None for row in result["recordings"])
    if result["checksum_problems"]:
        raise IctalError(f"{len(result['checksum_problems'])} problem(s) against SHA256SUMS.txt")
    if strict and skipped:
        raise IctalError(f"--strict: {skipped} of {len(result['recordings'])} recordings would be skipped")


@app.command()
def extract(
    source: Source, out: Out, config: Preset = None, sets: Sets = None, strict: Strict = False, verbose: Verbose = False
) -> None:
    """Turn recordings into Parquet features."""
    _print(terminal.extraction(ictal.extract(source, out, _settings(config, sets), strict=strict)))


@app.command()
def evaluate(out: Out, config: Preset = None, sets: Sets = None, verbose: Verbose = False) -> None:
    """Cross-validate on the extracted features."""
    _print(terminal.metrics(ictal.evaluate(out, _settings(config, sets))))


@app.command()
def train(out: Out, config: Preset = None, sets: Sets = None, verbose: Verbose = False) -> None:
    """Train the final models on all labelled patients."""
    _print(terminal.models(ictal.train(out, _settings(config, sets))))


@app.command()
def report(out: Out, config: Preset = None, sets: Sets = None, verbose: Verbose = False) -> None:
    """Write report.html for one run, or for all of them."""
    _print("\n".join(ictal.report(out, _settings(config, sets) if config or sets else None)))


@app.command()
def detect(
    model: Model,
    source: Source,
    out: Out,
    sets: Sets = None,
    budget: Annotated[
        float | None,
        typer.Option(
            "--false-alarms-per-day",
            metavar="N",
            help="Find the most seizures within this budget. Stored scores are used again.",
        ),
    ] = None,
    annotations: Annotated[bool, typer.Option("--annotations", help="Also write EDF+ annotation files.")] = False,
    keep_history: Annotated[
        bool, typer.Option("--keep-history", help="Keep the marks of recordings that have left SOURCE.")
    ] = False,
    timezone: Annotated[
        str | None, typer.Option("--timezone", metavar="ZONE", help="Of the recordings' clocks, such as Europe/Berlin.")
    ] = None,
    metrics: Annotated[
        str | None, typer.Option("--metrics", metavar="FILE", help="Write how the run went, for Prometheus.")
    ] = None,
    detailed_exit_code: Annotated[
        bool, typer.Option("--detailed-exit-code", help=f"Exit with {DONE_WITH_SKIPS} if a recording was skipped.")
    ] = False,
    strict: Strict = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Mark the seizures in one file or a corpus."""
    result = ictal.detect(
        model,
        source,
        out,
        overrides=sets or (),
        annotations=annotations,
        strict=strict,
        false_alarms_per_day=budget,
        keep_history=keep_history,
        timezone=timezone,
        metrics=metrics,
    )
    _print_json(result) if as_json else _print(terminal.detections(result))
    if any(result["events"].values()):
        log.info("to go through them: ictal review %s", quoted(out))
    if detailed_exit_code and result["skipped"]:
        raise typer.Exit(DONE_WITH_SKIPS)


@app.command()
def review(
    marks: Annotated[str, typer.Argument(metavar="MARKS", help="The OUT of `detect`; local or s3://.")],
    source: Annotated[
        str | None, typer.Option("--source", metavar="SOURCE", help="Where the recordings are, if they have moved.")
    ] = None,
    port: Annotated[int, typer.Option("--port", help="On 127.0.0.1.  [default: a free one]", show_default=False)] = 0,
    export: Annotated[
        str | None, typer.Option("--export", metavar="FILE", help="Write the review as a seizures.csv, and stop.")
    ] = None,
    verbose: Verbose = False,
) -> None:
    """Go through the detections in your browser, and keep or reject each."""

    def ready(link: str) -> None:
        print(link, flush=True)
        log.info("Open this link, and keep it to yourself. Each decision is saved at once; Ctrl-C stops.")

    _print(summaries.review(ictal.review(marks, source=source, port=port, export=export, ready=ready)))


@app.command()
def adapt(
    model: Model,
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="Labelled recordings, or reviewed marks.")],
    out: Annotated[str, typer.Argument(metavar="OUT", help="A new folder, for the new model.")],
    marks: Annotated[
        str | None, typer.Option("--review", metavar="MARKS", help="Also learn from the decisions in these marks.")
    ] = None,
    sets: Sets = None,
    budget: Annotated[
        float | None,
        typer.Option("--false-alarms-per-day", metavar="N", help="Keep this budget, even if it misses seizures."),
    ] = None,
    hours: Annotated[
        float | None, typer.Option("--hours", help="The most EEG to read.  [default: 12 a patient, up to 100]")
    ] = None,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Fit a model to one patient or one ward, from labels or a review."""
    result = ictal.adapt(
        model, source, out, review=marks, overrides=sets or (), false_alarms_per_day=budget, hours=hours
    )
    _print_json(result) if as_json else _print(summaries.adaptation(result))


@app.command()
def score(
    source: Source,
    marks: Annotated[list[str], typer.Argument(metavar="MARKS...", help="Folders of any detector's _events.tsv.")],
    out: Annotated[str, typer.Option("--out", metavar="OUT", help="For score.html and score.json.")] = "ictal-score",
    config: Preset = None,
    sets: Sets = None,
    strict: Annotated[bool, typer.Option("--strict", help="Fail if a file is missing, skipped or suspect.")] = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Score marks against the labels, as SzCORE does, and compare sets of them."""
    result = ictal.score(source, *marks, out=out, config=_settings(config, sets), strict=strict)
    _print_json(result) if as_json else _print(summaries.scores(result))


@app.command()
def compare(
    runs: Runs,
    out: Folder = "ictal-compare",
    by: Annotated[str, typer.Option("--by", metavar="METRIC", help="What ranks the runs.")] = "auroc",
    all_models: Annotated[bool, typer.Option("--all-models", help="Not only each run's main model.")] = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Rank runs, and write tables, figures and a methods section for a paper."""
    result = ictal.compare(runs, out=out, by=by, all_models=all_models)
    _print_json(result) if as_json else _print(summaries.comparison(result))


@app.command()
def explain(
    runs: Runs,
    out: Folder = "ictal-explain",
    hours: Annotated[float, typer.Option("--hours", help="About the most EEG to use of one patient.")] = 2,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Measure which channels, bands and features each model used."""
    result = ictal.explain(runs, out=out, hours=hours)
    _print_json(result) if as_json else _print(summaries.explanation(result))


@app.command()
def ladder(
    source: Source,
    out: Out,
    config: Preset = None,
    sets: Sets = None,
    strict: Strict = False,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Show what each leak adds to a method's accuracy, from a patient left out to oversampling before the split."""
    result = ictal.ladder(source, out, _settings(config, sets), strict=strict)
    _print_json(result) if as_json else _print(ladder_summary(result))


@app.command()
def select_channels(out: Out, config: Preset = None, sets: Sets = None, verbose: Verbose = False) -> None:
    """Select a small set of channels that keeps the accuracy."""
    _print(terminal.selection(ictal.select_channels(out, _settings(config, sets))))


@app.command()
def status(out: Out, config: Preset = None, sets: Sets = None, as_json: Json = False, verbose: Verbose = False) -> None:
    """Show what is done, what is out of date and why, and what was skipped."""
    result = ictal.status(out, _settings(config, sets) if config or sets else None)
    _print_json(result) if as_json else _print(terminal.status(result))


@app.command()
def doctor(
    source: Annotated[str | None, typer.Argument(metavar="[SOURCE]", help="To be read by every node.")] = None,
    out: Annotated[str | None, typer.Argument(metavar="[OUT]", help="To be written by every node.")] = None,
    config: Preset = None,
    sets: Sets = None,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Check the storage, the nodes, their versions and their GPUs, before a long job."""
    result = ictal.doctor(source, out, _settings(config, sets))
    _print_json(result) if as_json else _print(terminal.checks(result))
    if not result["ok"]:
        raise IctalError(f"{sum(check['state'] == 'failed' for check in result['checks'])} check(s) failed")


@app.command()
def prune(
    out: Out,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would be deleted.")] = False,
    verbose: Verbose = False,
) -> None:
    """Delete the features that no run uses."""
    sizes = ictal.prune(out, dry_run=dry_run)
    lines = [
        f"{'would delete' if dry_run else 'deleted'} features/{name}, {size / 1e6:,.1f} MB"
        for name, size in sizes.items()
    ]
    _print("\n".join(lines) or "every feature set is in use")


@app.command()
def methods(as_json: Json = False, verbose: Verbose = False) -> None:
    """List the methods that --config takes: built-in ones, and installed plug-ins."""
    rows = ictal.list_methods()
    _print_json(rows) if as_json else _print(terminal.methods(rows))


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        mark = "warning: " if record.levelno >= logging.WARNING else ""
        print(mark + printable(record.getMessage()), file=sys.stderr, flush=True)  # a progress bar swaps the stream


def main() -> None:
    set_up_streams()
    log.addHandler(_Lines())
    log.setLevel(logging.INFO)
    log.propagate = False
    # A scheduler or `ray job stop` ends a job with SIGTERM; clean up as for Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with explaining_imports():
            app(prog_name="ictal")
    except IctalError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(1)
