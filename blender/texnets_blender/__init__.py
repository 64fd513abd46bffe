"""texnets inside Blender: a photograph or a generator becomes the material of the selected objects."""

import atexit
import os
import textwrap
from dataclasses import dataclass
from pathlib import Path

import bpy
from bpy.props import FloatProperty, IntProperty, PointerProperty, StringProperty
from bpy.types import Context

from .commands import Command, Failure, Maps, Request, find_program
from .material import build_material

bl_info = {
    "name": "texnets",
    "description": "A seamless material of any size from one photograph",
    "version": (0, 4, 0),
    "blender": (3, 4, 0),
    "location": "3D View > Sidebar > texnets",
    "category": "Material",
}

POLL_SECONDS = 0.25
LETTER_WIDTH = 6.5  # px, for wrapping a message, which a label does not do
NAMED_SOURCES = ("pretrained:", "example:")


@dataclass
class State:
    job: Command | None = None
    objects: tuple[str, ...] = ()  # by name, since an undo leaves references dangling
    message: str = ""
    failed: bool = False


state = State()

# From 4.5 on, a field must say that it takes a path that starts with //.
PATH_OPTIONS = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()


class Preferences(bpy.types.AddonPreferences):
    bl_idname = __package__
    program: StringProperty(
        name="Program",
        subtype="FILE_PATH",
        options=PATH_OPTIONS,
        description="The installed texnets; leave it empty if that is on PATH",
    )
    folder: StringProperty(
        name="Folder",
        subtype="DIR_PATH",
        options=PATH_OPTIONS,
        default="~/texnets-materials",
        description="Where generators and maps go",
    )

    def draw(self, context: Context) -> None:
        self.layout.prop(self, "program")
        self.layout.prop(self, "folder")


class Settings(bpy.types.PropertyGroup):
    source: StringProperty(
        name="Source",
        subtype="FILE_PATH",
        options=PATH_OPTIONS,
        description="A photograph, a folder or zip of maps, a generator, or a name such as pretrained:old-bricks",
    )
    size: IntProperty(name="Size", default=2048, min=16, max=16384, subtype="PIXEL", description="The tile's side")
    seed: IntProperty(name="Seed", min=0, description="Each seed gives another tile")
    minutes: FloatProperty(
        name="Minutes",
        default=2,
        min=0,
        description="How long to train on a photograph. 0 only sets it up, without training",
    )


def _absolute(path: str) -> str:
    return os.path.abspath(os.path.expanduser(bpy.path.abspath(path)))


def _targets(context: Context) -> list[bpy.types.Object]:
    return [each for each in context.selected_objects if hasattr(each.data, "materials") and not each.data.library]


class Make(bpy.types.Operator):
    """Draw a seamless tile of the source, and give it to the selected objects as a material"""

    bl_idname, bl_label = "texnets.make", "Make Material"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return state.job is None

    def execute(self, context: Context) -> set[str]:
        settings, preferences = context.scene.texnets, context.preferences.addons[__package__].preferences
        source, program = settings.source.strip(), preferences.program
        try:
            if not source:
                raise Failure("Choose a photograph or a generator as the source.")
            if not _targets(context):
                raise Failure("Select an object that can have a material.")
            source = source if source.startswith(NAMED_SOURCES) else _absolute(source)
            folder = Path(_absolute(preferences.folder or preferences.bl_rna.properties["folder"].default))
            request = Request(source, settings.size, settings.seed, settings.minutes, folder)
            state.job = Command(find_program(bpy.path.abspath(program)), request)
        except (Failure, OSError) as error:
            _show(str(error), failed=True)
            return {"CANCELLED"}
        state.objects = tuple(each.name for each in _targets(context))
        _show(state.job.status)
        if not bpy.app.timers.is_registered(poll_job):
            bpy.app.timers.register(poll_job, first_interval=POLL_SECONDS, persistent=True)
        return {"FINISHED"}


class Cancel(bpy.types.Operator):
    """Stop texnets. Training goes on from here the next time"""

    bl_idname, bl_label = "texnets.cancel", "Cancel"

    def execute(self, context: Context) -> set[str]:
        _cancel()
        return {"FINISHED"}


class Panel(bpy.types.Panel):
    bl_idname, bl_label, bl_category = "TEXNETS_PT_material", "texnets", "texnets"
    bl_space_type, bl_region_type = "VIEW_3D", "UI"

    def draw(self, context: Context) -> None:
        fields = self.layout.column()
        fields.enabled = state.job is None
        for name in ("source", "size", "seed", "minutes"):
            fields.prop(context.scene.texnets, name)
        self.layout.operator(Cancel.bl_idname if state.job else Make.bl_idname)
        letters = max(int(context.region.width / context.preferences.system.ui_scale / LETTER_WIDTH) - 8, 16)
        message = self.layout.column(align=True)
        message.alert = state.failed
        for paragraph in state.message.splitlines():
            for line in textwrap.wrap(paragraph, letters):
                message.label(text=line, translate=False)


def poll_job() -> float | None:
    """The timer. It returns the seconds until its next call, or None at the end."""
    job, state.job = state.job, None  # Whatever goes wrong below, the panel is free again.
    if job is None:
        return None
    try:
        job.poll()
        if not job.ended:
            state.job = job
            _show(job.status)
            return POLL_SECONDS
        _show(_assign(job.maps) if job.maps else "Cancelled.")
    except (Failure, OSError, RuntimeError) as error:  # Blender raises the last for a picture that it cannot load.
        _show(str(error), failed=True)
    return None


def _assign(maps: Maps) -> str:
    """Give the new material to the objects, and return what to tell the user."""
    material, notes = build_material(maps)
    objects = [bpy.data.objects[name] for name in state.objects if name in bpy.data.objects]
    for each in objects:
        each.active_material = material
        if each.type == "MESH" and not each.data.uv_layers:
            notes.append(f"{each.name} has no UV map. Unwrap it to see the texture.")
    if len(objects) < len(state.objects):
        material.use_fake_user = True
        notes.append("An object was renamed or removed meanwhile. The material is in the list of materials.")
    if bpy.ops.ed.undo_push.poll():
        bpy.ops.ed.undo_push(message="texnets material")
    return "\n".join([f"Made {material.name}.", *notes])


def _show(message: str, failed: bool = False) -> None:
    if (message, failed) != (state.message, state.failed):
        state.message, state.failed = message, failed
        for window in bpy.context.window_manager.windows:
            for area in window.screen.areas:
                area.tag_redraw()


@bpy.app.handlers.persistent
def _cancel(*_: object) -> None:
    """Also when another file is opened, the add-on is turned off, or Blender quits."""
    if state.job:
        state.job.cancel()


CLASSES = (Preferences, Settings, Make, Cancel, Panel)


def register() -> None:
    for each in CLASSES:
        bpy.utils.register_class(each)
    bpy.types.Scene.texnets = PointerProperty(type=Settings)
    bpy.app.handlers.load_pre.append(_cancel)
    atexit.register(_cancel)


def unregister() -> None:
    _cancel()
    state.job, state.message = None, ""
    atexit.unregister(_cancel)
    bpy.app.handlers.load_pre.remove(_cancel)
    del bpy.types.Scene.texnets
    for each in reversed(CLASSES):
        bpy.utils.unregister_class(each)
