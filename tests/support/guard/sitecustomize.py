"""Refuses every connection that would leave this machine, and notes it in a file.

The suite puts this folder on PYTHONPATH, so the daemons that it starts are held to it as well.
"""

import os
import sys
from ipaddress import ip_address
from pathlib import Path


def is_local(host):
    host = host.decode() if isinstance(host, bytes) else host
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host in (None, "localhost")


def watch(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if not is_local(host):
        with Path(os.environ["OUTSIDE_CONNECTIONS"]).open("a") as notes:
            print(host, file=notes)
        raise OSError(f"the tests may not connect to {host}")


if "OUTSIDE_CONNECTIONS" in os.environ:
    sys.addaudithook(watch)
