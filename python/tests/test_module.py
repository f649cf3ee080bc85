"""The module, as a user calls it. `scripts/test-python` builds it and runs this."""

import _thread
import errno
import gc
import inspect
import os
import subprocess
import sys
import tempfile
import threading
import unittest
from pathlib import Path

import whither

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = whither.load(ROOT / "examples/server.c")
SOLUTION = PROGRAM.analyze()


def names(handles):
    return sorted(map(str, handles))


def call_of(name):
    return SOLUTION.calls_to(PROGRAM.function(name))[0]


class Handles(unittest.TestCase):
    def test_indirect_calls_have_places_and_targets(self):
        found = [(str(call.at), names(call.targets), call.outside) for call in SOLUTION.indirect_calls()]
        self.assertEqual(
            found, [("server.c:46", ["read_plain", "read_tls"], False), ("server.c:48", ["hang_up"], False)]
        )

    def test_a_handle_is_the_same_however_it_was_found(self):
        call = SOLUTION.indirect_calls()[1]
        self.assertEqual({call.targets[0], PROGRAM.function("hang_up")}, {call_of("free").caller})
        self.assertIn(call, set(PROGRAM.calls()))
        self.assertNotEqual(call, "call")
        self.assertEqual(repr(call.targets), "[<Function hang_up>]")

    def test_a_handle_outlives_its_program(self):
        position = whither.load(ROOT / "examples/server.ll").analyze("andersen").global_variable("handshakes").at
        gc.collect()
        self.assertEqual((Path(position.file).name, position.line), ("server.c", 17))

    def test_objects_and_members(self):
        [conn] = SOLUTION.targets(PROGRAM.function("hang_up").parameters[0])
        [buffer] = SOLUTION.member_contents(conn, PROGRAM.member("conn", "buffer"))
        self.assertEqual((buffer.kind, buffer.size), ("heap", 64))
        self.assertEqual([call.at.line for call in buffer.allocations()][:2], [29, 39])
        self.assertEqual(SOLUTION.targets(call_of("free").argument(0)), [buffer])
        effects = SOLUTION.mod_ref(PROGRAM.function("read_tls"))
        self.assertEqual(set(effects.writes), {buffer, SOLUTION.global_variable("handshakes")})
        self.assertIn(conn, effects.reads)

    def test_aliases_and_value_flow(self):
        freed, printed = call_of("free").argument(0), call_of("puts").argument(0)
        self.assertFalse(SOLUTION.may_alias(freed, printed))
        self.assertEqual([value.at.line for value in SOLUTION.sources(freed)], [39])
        steps = SOLUTION.why_points_to(freed, SOLUTION.targets(freed)[0])["steps"]
        self.assertEqual(steps[-1]["at"]["line"], 22)

    def test_questions_in_source_terms(self):
        self.assertEqual(SOLUTION.alias("log", "conn->buffer", at="server.c:47"), "no")
        [result] = SOLUTION.points_to("conn->on_close", at=call_of("puts").at)
        self.assertEqual([target["name"] for target in result["targets"]], ["hang_up"])
        self.assertIn(47, [it["line"] for it in SOLUTION.impact("server.c:20")["lines"]])
        self.assertEqual(SOLUTION.summary()["indirect_calls"], 2)

    def test_options(self):
        self.assertEqual((SOLUTION.uses_types, PROGRAM.analyze(types=False).uses_types), (True, False))
        self.assertTrue(PROGRAM.analyze("sparse", budget=0).degraded)
        program = whither.load(ROOT / "examples/server.c", entries=["accept_one"])
        self.assertFalse(program.analyze().may_run(program.function("main")))

    def test_everything_has_a_docstring(self):
        items = [getattr(whither, name) for name in whither.__all__ if name not in ("ANALYSES", "__version__")]
        members = []
        for item in filter(inspect.isclass, items):
            members += [it for name, it in vars(item).items() if not name.startswith("_")]
        self.assertEqual([item for item in items + members if not item.__doc__], [])


class Errors(unittest.TestCase):
    def test_a_missing_file_is_an_os_error(self):
        with self.assertRaisesRegex(whither.FileError, "^cannot use missing.bc") as caught:
            whither.load("missing.bc")
        self.assertIsInstance(caught.exception, OSError)
        self.assertEqual((caught.exception.errno, caught.exception.filename), (errno.ENOENT, "missing.bc"))

    def test_bad_input(self):
        with tempfile.TemporaryDirectory() as folder:
            for name, kind in ("a.c", whither.CompileError), ("a.wir", whither.InputError):
                Path(folder, name).write_text("nonsense (")
                self.assertRaises(kind, whither.load, Path(folder, name))
        self.assertRaisesRegex(whither.InputError, "there is no input", whither.load)

    def test_wrong_questions(self):
        self.assertRaisesRegex(whither.NotFoundError, "hang_up", PROGRAM.function, "hangup")
        self.assertRaisesRegex(whither.QuestionError, "andersen", PROGRAM.analyze, "anderson")
        self.assertRaisesRegex(whither.QuestionError, "seconds", PROGRAM.analyze, budget=-1)
        self.assertRaisesRegex(whither.QuestionError, "FILE:LINE", SOLUTION.points_to, "log", at="47")
        self.assertRaises(TypeError, SOLUTION.calls_to, "free")

    def test_handles_are_not_mixed(self):
        other = whither.load(ROOT / "examples/server.ll")
        self.assertRaisesRegex(whither.QuestionError, "another program", SOLUTION.may_run, other.function("main"))
        tls = PROGRAM.analyze("steensgaard").global_variable("tls")
        self.assertRaisesRegex(whither.QuestionError, "another solution", SOLUTION.contents, tls)


class Threads(unittest.TestCase):
    def load_from_pipe(self, meanwhile):
        """Loading cannot end until another Python thread has run, so this ends only if the lock is released."""
        with tempfile.TemporaryDirectory() as folder:
            pipe = Path(folder, "server.ll")
            os.mkfifo(pipe)

            def feed():
                with pipe.open("wb") as writer:
                    meanwhile()
                    writer.write((ROOT / "examples/server.ll").read_bytes())

            threading.Thread(target=feed, daemon=True).start()
            return whither.load(pipe)

    def test_other_threads_run_meanwhile(self):
        self.assertTrue(self.load_from_pipe(lambda: None).function("main").is_defined)

    def test_an_interruption_is_raised(self):
        self.assertRaises(KeyboardInterrupt, self.load_from_pipe, _thread.interrupt_main)


class Examples(unittest.TestCase):
    def check(self, name, expected):
        """The examples of both languages print the same."""
        python, rust = ROOT / f"python/examples/{name}.py", ROOT / f"crates/whither/examples/{name}.rs"
        for source, command in (python, [sys.executable, python]), (rust, [Path(os.environ["RUST_EXAMPLES"], name)]):
            self.assertLess(len(source.read_text().splitlines()), 40)
            output = subprocess.run(
                [*command, ROOT / "examples/shell.c"], check=True, stdout=subprocess.PIPE, text=True
            )
            self.assertEqual(output.stdout.splitlines(), expected)

    def test_bad_frees(self):
        others = "other calls: 1 get only blocks, and 0 may get memory from beyond the input"
        self.check("bad_frees", ["shell.c:17: may free string .str.3", others])

    def test_reach_system(self):
        callers = [
            f"shell.c:{line}: {name} can reach system" for line, name in ((14, "spawn"), (23, "dispatch"), (29, "main"))
        ]
        self.check("reach_system", ["shell.c:14: system runs a computed command", *callers])
