"""Entry point of the otfs-isac command."""

import sys


def main() -> None:
    try:
        from .cli.main import run_command

        sys.exit(run_command(sys.argv[1:]))
    except ImportError as error:
        from .dependencies import explain_import_error

        sys.exit(f"otfs-isac: {explain_import_error(error)}")


if __name__ == "__main__":
    main()
