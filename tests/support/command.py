"""The `oasis` command inside the test's own process, which spares it seconds of imports."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest.mock import patch

from oasis_service.cli import main


def invoke(*arguments):
    command, out, err, code = ["oasis", *map(str, arguments)], io.StringIO(), io.StringIO(), 0
    with patch.object(sys, "argv", command), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as ending:
            code = ending.code
    return CompletedProcess(command, code, out.getvalue(), err.getvalue())
