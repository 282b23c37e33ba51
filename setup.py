"""Builds the ROS messages for pip, with the CMakeLists.txt that colcon uses.

Without the ROS build wheels or a C++ compiler the messages are left out, which leaves the
offline tools.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

PACKAGE = "supervisory_observer"
HERE = Path(__file__).resolve().parent
ROSIDL = importlib.util.find_spec("rosidl_adapter")
WITH_MESSAGES = ROSIDL is not None and shutil.which(os.environ.get("CXX", "c++")) is not None


class BuildPython(build_py):
    """Adds the message definitions, which bags embed whether or not ROS is installed."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            target = Path(self.build_lib) / PACKAGE / "definitions"
            shutil.copytree(HERE / "msg", target, dirs_exist_ok=True)


class BuildMessages(build_ext):
    def run(self) -> None:
        if not WITH_MESSAGES:
            self.warn("no ROS wheels or no C++ compiler: installing the offline tools only")
            return
        installed = self.run_cmake()
        generated = next(installed.glob(f"**/*-packages/{PACKAGE}"))
        target = (HERE if self.editable_mode or self.inplace else Path(self.build_lib)) / PACKAGE
        no_caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(generated / "msg", target / "msg", dirs_exist_ok=True, ignore=no_caches)
        for extension in generated.glob("*.so"):
            shutil.copy(extension, target)
        # Type support is opened by name, so it has to lie in <venv>/lib like the wheels' own.
        patterns = ("lib/*.so", f"lib/{PACKAGE}/*", "share/**/*")
        self.distribution.data_files += [
            (str(path.parent.relative_to(installed)), [str(path)])
            for pattern in patterns
            for path in installed.glob(pattern)
            if path.is_file()
        ]

    def run_cmake(self) -> Path:
        # <prefix>/lib/python3.X/site-packages/rosidl_adapter/__init__.py. Under build isolation
        # that prefix is not sys.prefix.
        prefix = str(Path(ROSIDL.origin).parents[4])
        environment = dict(os.environ, AMENT_PREFIX_PATH=prefix, CMAKE_PREFIX_PATH=prefix)
        build = Path(self.build_temp).resolve() / "rosidl"
        shutil.rmtree(build, ignore_errors=True)  # its cache names a build environment now gone
        options = [
            f"-DCMAKE_INSTALL_PREFIX={build / 'install'}",
            f"-DPython3_EXECUTABLE={sys.executable}",
            "-DCMAKE_BUILD_TYPE=Release",
            "-DBUILD_TESTING=OFF",
        ]
        subprocess.check_call(["cmake", "-S", HERE, "-B", build, *options], env=environment)
        jobs = f"-j{os.cpu_count() or 1}"
        subprocess.check_call(["cmake", "--build", build, jobs, "-t", "install"], env=environment)
        return build / "install"


class WithMessages(Distribution):
    def has_data(self) -> bool:  # editable installs ask under this name
        return self.has_data_files()

    def has_ext_modules(self) -> bool:
        return WITH_MESSAGES


setup(
    distclass=WithMessages,
    cmdclass={"build_py": BuildPython, "build_ext": BuildMessages},
    data_files=[],
)
