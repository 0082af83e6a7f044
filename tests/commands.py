from typer.testing import CliRunner

from lockercap.cli.app import build_app


def run(*arguments):
    """What the command prints. An error of lockercap's is raised."""
    result = CliRunner().invoke(build_app(), [str(each) for each in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout
