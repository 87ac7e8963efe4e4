import os
import shutil
import subprocess
import sys
from pathlib import Path

import scenarios


def test_an_edit_to_an_inlined_function_or_constant_is_compiled_again(tmp_path):
    package = tmp_path / "scenarios"
    package.mkdir()
    (package / "__init__.py").touch()
    shutil.copy(Path(scenarios.__file__).with_name("compiling.py"), package)
    (package / "rates.py").write_text("RATE = 2\n")
    imports = "from scenarios.compiling import compiled, inner\n"
    (package / "middle.py").write_text(
        f"{imports}from scenarios.rates import RATE\n@inner\ndef use(km): return RATE * km"
    )
    (package / "top.py").write_text(f"{imports}from scenarios import middle\n@compiled\ndef f(x): return middle.use(x)")

    def result_and_cache_hits():
        code = "from scenarios.top import f; print(f(10), len(f.stats.cache_hits))"
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True).split()

    assert result_and_cache_hits() == ["20", "0"]
    assert result_and_cache_hits() == ["20", "1"]
    (package / "rates.py").write_text("RATE = 3\n")
    assert result_and_cache_hits() == ["30", "0"]
