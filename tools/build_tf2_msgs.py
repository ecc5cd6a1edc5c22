"""Builds tf2_msgs, which the ROS wheels lack, into the environment of the running Python.

The package is generated in a temporary folder, so that colcon never finds it in a workspace.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy

PREFIX = Path(sys.prefix)

SOURCES = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "CMakeLists.txt": """\
cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
    "package.xml": """\
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>TFMessage alone</description>
  <maintainer email="maintainers@taukf-ros.example">taukf_ros maintainers</maintainer>
  <license>Apache-2.0</license>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
""",
}


def repair_cmake_exports() -> None:
    """The wheels' CMake files name the include folders of the machine that built them."""
    folders = {
        r"/opt/python/[^;\"]*/numpy/_?core/include": numpy.get_include(),
        r"/opt/python/[^;\"/]*/include/python[\d.]+": sysconfig.get_path("include"),
    }
    for export in PREFIX.glob("share/*/cmake/*rosidl_generator_pyExport.cmake"):
        text = export.read_text()
        for theirs, ours in folders.items():
            text = re.sub(theirs, ours, text)
        export.write_text(text)


def build(folder: Path) -> None:
    for name, text in SOURCES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    cmake(
        f"-S{folder}",
        f"-B{folder}/build",
        "-DBUILD_TESTING=OFF",
        "-DCMAKE_BUILD_TYPE=Release",
        f"-DCMAKE_INSTALL_PREFIX={PREFIX}",
        f"-DPython3_EXECUTABLE={sys.executable}",
    )
    cmake("--build", f"{folder}/build", "--target", "install", f"-j{os.cpu_count()}")


def cmake(*arguments: str) -> None:
    """Run CMake, and show its long output only if it fails."""
    prefixes = dict.fromkeys(("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"), str(PREFIX))
    path = f"{PREFIX}/bin{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        ["cmake", *arguments],
        env={**os.environ, **prefixes, "PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    if result.returncode:
        sys.exit(f"{result.stdout}\nBuilding tf2_msgs failed.")


def main() -> None:
    if not find_spec("rclpy"):
        print("There are no ROS wheels for this platform. All but the live node will work.")
    elif find_spec("tf2_msgs"):
        return
    elif not (shutil.which("cmake") and shutil.which("c++")):
        print("TF will be off: tf2_msgs needs cmake and g++. Install them and run `make -B env`.")
    else:
        print("Building tf2_msgs", flush=True)
        repair_cmake_exports()
        with tempfile.TemporaryDirectory() as folder:
            build(Path(folder))


if __name__ == "__main__":
    main()
