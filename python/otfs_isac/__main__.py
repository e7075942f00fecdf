"""Entry point of the otfs-isac command."""

import os
import sys


def main() -> None:
    # GNU Radio logs to stdout by default, where it would corrupt the results.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    try:
        from .cli.main import run_command

        sys.exit(run_command(sys.argv[1:]))
    except ImportError as error:
        from .installation.dependencies import explain_import_error

        sys.exit(f"otfs-isac: {explain_import_error(error)}")


if __name__ == "__main__":
    main()
