"""The start of the `capmiss` command, and of `python -m capmiss_lib`."""

import signal
import sys


def main() -> None:
    """Load the command and run it. Loading takes long enough for a user to press Ctrl-C."""
    try:
        # Asking the package itself for `cli` would load the whole library.
        import capmiss_lib.cli

        capmiss_lib.cli.main()
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)


if __name__ == "__main__":
    main()
