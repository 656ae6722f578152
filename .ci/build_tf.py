"""Builds `tf2_msgs.msg.TFMessage` into this environment, so that the tests can publish real TF.

ROS's wheels lack the package, and have rosidl's generators. It needs gcc and g++.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

NAME, DEFINITION = "tf2_msgs", "geometry_msgs/TransformStamped[] transforms\n"
PREFIX, SITE = Path(sys.prefix), Path(sysconfig.get_path("platlib"))
SUPPORTS = ["rosidl_typesupport_fastrtps_c", "rosidl_typesupport_introspection_c"]
USED = ["geometry_msgs", "std_msgs", "builtin_interfaces"]


def generate(work):
    """Writes the sources under `work`, as rosidl's CMake macros would."""
    os.environ["AMENT_PREFIX_PATH"] = str(PREFIX)
    from rosidl_adapter.msg import convert_msg_to_idl
    from rosidl_generator_c import generate_c
    from rosidl_generator_py import generate_py
    from rosidl_generator_type_description import generate_type_hash
    from rosidl_typesupport_c import generate_c as generate_dispatcher
    from rosidl_typesupport_fastrtps_c import generate_typesupport_fastrtps_c as generate_fastrtps
    from rosidl_typesupport_introspection_c import generate_c as generate_introspection

    def run(package, generator, **more):
        arguments = work / f"{package}.json"
        content = {
            "package_name": NAME,
            "idl_tuples": [f"{work / 'idl'}:msg/TFMessage.idl"],
            "output_dir": str(work / package / NAME),
            "template_dir": str(PREFIX / "share" / package / "resource"),
            "target_dependencies": [],
            "ros_interface_dependencies": dependencies,
            "type_description_tuples": [f"msg/TFMessage.idl:{described}"],
            "include_paths": [f"{each}:{PREFIX / 'share' / each}" for each in USED],
        }
        arguments.write_text(json.dumps(content))
        generator(str(arguments), **more)

    (work / "msg").mkdir()
    (work / "msg/TFMessage.msg").write_text(DEFINITION)
    convert_msg_to_idl(work, NAME, Path("msg/TFMessage.msg"), work / "idl/msg")
    described = work / "rosidl_generator_type_description" / NAME / "msg/TFMessage.json"
    dependencies = [f"{e}:{p}" for e in USED for p in (PREFIX / "share" / e).glob("msg/*.idl")]
    run("rosidl_generator_type_description", generate_type_hash)
    run("rosidl_generator_c", generate_c)
    run("rosidl_typesupport_c", generate_dispatcher, type_supports=SUPPORTS)
    run(SUPPORTS[0], generate_fastrtps)
    run(SUPPORTS[1], generate_introspection)
    run("rosidl_generator_py", generate_py, typesupport_impls=["rosidl_typesupport_c"])
    for package in ("rosidl_generator_c", *SUPPORTS):
        for template in (PREFIX / "share" / package / "resource").glob("*visibility_control.h.in"):
            text = template.read_text().replace("@PROJECT_NAME_UPPER@", NAME.upper())
            (work / package / NAME / "msg" / template.stem).write_text(
                text.replace("@PROJECT_NAME@", NAME)
            )


def build(work):
    """Everything goes into one library, under each name that ROS looks for."""
    folders = [*work.glob("rosidl_*/"), PREFIX / "include", *(PREFIX / "include").glob("*/")]
    includes = [f"-I{each}" for each in (*folders, np.get_include(), sysconfig.get_path("include"))]
    kinds = "rosidl_generator_c", "rosidl_generator_py", "rosidl_typesupport_c", *SUPPORTS
    libraries = [f"-l{package}__{kind}" for package in USED for kind in kinds]
    libraries += ["-lrosidl_runtime_c", "-lrosidl_typesupport_c", "-lrcutils", "-lfastcdr"]
    libraries += [f"-l{each}" for each in SUPPORTS]
    sources = [each for pattern in ("*.c", "*.cpp") for each in work.rglob(pattern)]
    library = PREFIX / "lib" / f"lib{NAME}.so"
    command = ["gcc", "-shared", "-fPIC", "-w", *includes, *sources, f"-L{PREFIX / 'lib'}"]
    subprocess.run([*command, *libraries, "-lstdc++", "-o", library], check=True)
    for each in SUPPORTS:
        library.with_name(f"lib{NAME}__{each}.so").symlink_to(library)
    shutil.copytree(work / "rosidl_generator_py" / NAME, SITE / NAME)
    (SITE / NAME / "__init__.py").touch()
    (SITE / NAME / f"{NAME}_s__rosidl_typesupport_c.so").symlink_to(library)


if not (SITE / NAME).exists():
    with tempfile.TemporaryDirectory() as folder:
        generate(Path(folder))
        build(Path(folder))
