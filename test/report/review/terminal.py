"""Runs a command on a pseudo-terminal of 80 columns, and types one answer at each question.

Usage: terminal.py ANSWERS_AS_JSON COMMAND...
Prints what the terminal showed, and exits with the command's status.
"""

import json
import os
import pty
import re
import sys
import termios

QUESTION = re.compile(rb"(\? |\[y/N\] )(\x1b\[0m)?$")

answers = json.loads(sys.argv[1])
pid, terminal = pty.fork()
if pid == 0:
    termios.tcsetwinsize(0, (24, 80))
    os.execvp(sys.argv[2], sys.argv[2:])

shown = b""
while True:
    try:
        chunk = os.read(terminal, 4096)
    except OSError:  # Linux reports the other end's closing as EIO.
        break
    if not chunk:
        break
    shown += chunk
    if QUESTION.search(shown):
        os.write(terminal, (answers.pop(0) if answers else "\x04").encode())

sys.stdout.buffer.write(shown.replace(b"\r\n", b"\n"))
status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
sys.exit(f"{len(answers)} answers were never asked for" if answers else status)
