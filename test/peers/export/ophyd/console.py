"""Runs Python for python.ts: one JSON string of source a line in, the value of its last line out."""

import ast
import json
import os
import sys
import traceback

import epicscorelibs.path.pyepics  # noqa: F401 (makes pyepics use the same libca as aioca)
from ophyd.signal import EpicsSignalBase

# ophyd's own second or two is too short for a loaded machine.
EpicsSignalBase.set_defaults(timeout=30, connection_timeout=30)


def evaluate(source, names):
    tree = ast.parse(source)
    last = tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else ast.Constant(None)
    exec(compile(tree, "<test>", "exec"), names)
    return eval(compile(ast.fix_missing_locations(ast.Expression(last)), "<test>", "eval"), names)


def main():
    names = {}
    for line in sys.stdin:
        try:
            reply = {"value": evaluate(json.loads(line), names)}
        except Exception:
            reply = {"error": traceback.format_exc()}
        text = json.dumps(reply, default=lambda one: one.tolist() if hasattr(one, "tolist") else repr(one))
        # JSON has no NaN.
        text = json.dumps(json.loads(text, parse_constant=str))
        print(f"\nREPLY {text}", flush=True)
    os._exit(0)


main()
