"""Runs a command whose standard error takes nothing. Usage: stuck_stderr.py KIND COMMAND..."""

import contextlib
import os
import signal
import socket
import sys
import termios

kind, *command = sys.argv[1:]
if kind == "full disk":
    reader, writer = None, os.open("/dev/full", os.O_WRONLY)
elif kind == "terminal":
    reader, writer = os.openpty()
    # As after Ctrl-S.
    termios.tcflow(writer, termios.TCOOFF)
else:
    # systemd's journal is a socket.
    reader, writer = [end.detach() for end in socket.socketpair()] if kind == "socket" else os.pipe()
    os.set_blocking(writer, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writer, b"\n")
    os.set_blocking(writer, True)

if kind == "pipe that turns blocking" and os.fork() == 0:
    # Any process that shares the pipe can do this. Here it happens at a line on standard input.
    signal.alarm(120)
    if sys.stdin.readline():
        os.set_blocking(writer, True)
        print("blocking", flush=True)
    sys.exit()

if reader is not None:
    os.set_inheritable(reader, True)
os.dup2(writer, 1)
os.dup2(writer, 2)
os.execv(command[0], command)
