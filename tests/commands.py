"""Running ``dtn`` inside the test's own process."""

import json

from click.testing import CliRunner

from gis_io import cli


def dtn(*arguments, code=0):
    """Run a command, check its exit code, and return click's result, with its `stdout` and `stderr`."""
    outcome = CliRunner().invoke(cli.dtn, [str(argument) for argument in arguments], catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    return outcome


def dtn_json(*arguments):
    return json.loads(dtn(*arguments, "--json").stdout)


def refusal(*arguments):
    """Return the message of a command that must exit with 2 and print nothing else."""
    outcome = dtn(*arguments, code=2)
    assert "Traceback" not in outcome.stderr
    return outcome.stderr
