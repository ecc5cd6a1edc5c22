"""Builds the interface packages that the ROS wheels lack into the running Python's environment.

They are generated in a temporary folder, so that colcon never finds them in a workspace.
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

# A package comes after those that it uses. Types match by name and fields, so these talk to nodes
# that were built with the real packages.
PACKAGES = {
    "tf2_msgs": {"msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms"},
    "geographic_msgs": {
        "msg/GeoPoint.msg": "float64 latitude; float64 longitude; float64 altitude",
        "msg/GeoPose.msg": "GeoPoint position; geometry_msgs/Quaternion orientation",
    },
    "robot_localization": {
        "srv/FromLL.srv": "geographic_msgs/GeoPoint ll_point; ---; geometry_msgs/Point map_point",
        "srv/FromLLArray.srv": (
            "geographic_msgs/GeoPoint[] ll_points; ---; geometry_msgs/Point[] map_points"
        ),
        "srv/SetDatum.srv": "geographic_msgs/GeoPose geo_pose; ---",
        "srv/SetPose.srv": "geometry_msgs/PoseWithCovarianceStamped pose; ---",
        "srv/ToLL.srv": "geometry_msgs/Point map_point; ---; geographic_msgs/GeoPoint ll_point",
        "srv/ToggleFilterProcessing.srv": "bool on; ---; bool status",
    },
}

CMAKE_LISTS = """\
cmake_minimum_required(VERSION 3.20)
project({name})
foreach(package ament_cmake rosidl_default_generators {uses})
  find_package(${{package}} REQUIRED)
endforeach()
# Python needs none of the type supports for C++, which take half of the time.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces
  EXCLUDE REGEX "^rosidl_typesupport.*_cpp:")
rosidl_generate_interfaces({name} {files} DEPENDENCIES {uses})
ament_package()
"""

PACKAGE_XML = """\
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>Only the interfaces that taukf_ros uses</description>
  <maintainer email="maintainers@taukf-ros.example">taukf_ros maintainers</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""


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


def build(name: str, folder: Path) -> None:
    interfaces = PACKAGES[name]
    uses = " ".join(sorted(set(re.findall(r"(\w+)/", " ".join(interfaces.values())))))
    sources = {path: fields.replace("; ", "\n") + "\n" for path, fields in interfaces.items()}
    sources["CMakeLists.txt"] = CMAKE_LISTS.format(name=name, uses=uses, files=" ".join(interfaces))
    sources["package.xml"] = PACKAGE_XML.format(name=name)
    for path, text in sources.items():
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_text(text)
    cmake(
        f"-S{folder}",
        f"-B{folder}/build",
        "-DBUILD_TESTING=OFF",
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
        sys.exit(f"{result.stdout}\nBuilding the interfaces failed.")


def main() -> None:
    missing = [name for name in PACKAGES if not find_spec(name)]
    if not find_spec("rclpy"):
        print("There are no ROS wheels for this platform. All but the live node will work.")
    elif missing and not (shutil.which("cmake") and shutil.which("c++")):
        print(
            "TF and robot_localization's services will be off, as their interfaces need cmake and "
            "g++. Install those and run `make -B env`."
        )
    else:
        for name in missing:
            print(f"Building {name}", flush=True)
            repair_cmake_exports()
            with tempfile.TemporaryDirectory() as folder:
                build(name, Path(folder))


if __name__ == "__main__":
    main()
