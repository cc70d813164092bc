"""Where the program starts, both as `urn-resolver` and as `python -m resolver`."""

import signal
import sys


def main() -> None:
    """Run the command line."""
    # Importing the rest takes half a second. A reload in that time would end the daemon, so the
    # signal is blocked until there is a handler for it.
    if "serve" in sys.argv and hasattr(signal, "SIGHUP"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})
    from resolver import cli

    cli.main(prog_name="urn-resolver")


if __name__ == "__main__":
    main()
