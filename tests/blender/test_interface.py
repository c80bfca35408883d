"""What holds for every tool."""

import bpy
import pytest

from addon.tools.job import Job
from blends import inventory
from scripts.tour import IMAGES, SMALL, TOOLS


def settings_groups(scene):
    return [getattr(scene, name) for name in dir(scene) if name.startswith("patchloom_")]


def operator_class(name):
    return bpy.types.Operator.bl_rna_get_subclass_py(f"PATCHLOOM_OT_{name}")


def test_everything_has_a_tooltip_and_sizes_have_units(scene):
    operators = [getattr(bpy.ops.patchloom, name).get_rna_type() for name in dir(bpy.ops.patchloom)]
    assert all(operator.description for operator in operators)
    for owner in (*operators, *(group.bl_rna for group in settings_groups(scene))):
        for own in owner.properties:
            # The last two are hidden, and come with Blender's own preset operator.
            if own.identifier not in ("rna_type", "name", "remove_name", "remove_active"):
                assert own.description, (owner.identifier, own.identifier)
                assert all(item.description for item in getattr(own, "enum_items", ()))
            is_size = own.identifier in ("width", "height", "size", "patch", "near", "far")
            if is_size and own.type != "STRING":
                assert own.subtype == "PIXEL" or own.unit == "LENGTH", (owner, own.identifier)


def test_quality_sets_its_properties_and_good_is_the_default(scene):
    groups = [group for group in settings_groups(scene) if hasattr(group, "quality")]
    assert len(groups) == 10 and {group.quality for group in groups} == {"GOOD"}
    scene.patchloom_carve.quality = "DRAFT"
    assert scene.patchloom_carve.resolution == 96
    scene.patchloom_carve.resolution = 100
    assert scene.patchloom_carve.quality == "CUSTOM"


@pytest.mark.parametrize("tool", ["carve", "imagemap", "extrapolate", "tree"])
def test_a_button_is_disabled_with_a_reason_until_the_sample_is_loaded(scene, tool):
    def call():
        with bpy.context.temp_override(
            patchloom_panel=getattr(bpy.context.scene, f"patchloom_{tool}")
        ):
            operator = getattr(bpy.ops.patchloom, tool)
            return operator.poll() or operator()

    with pytest.raises(RuntimeError, match=r"poll\(\) (Choose|No camera)"):
        call()
    bpy.ops.patchloom.load_sample(sample=tool)
    assert call() is True


def state():
    context = bpy.context
    layer, scene = context.view_layer, context.scene
    holders = (scene.render, scene.render.image_settings, scene.eevee, scene.view_settings, scene)
    plain = {
        (holder.bl_rna.identifier, own.identifier): getattr(holder, own.identifier)
        for holder in holders
        for own in holder.bl_rna.properties
        if own.type in ("BOOLEAN", "INT", "FLOAT", "STRING", "ENUM")
        and not getattr(own, "is_array", 0)
    }
    active = layer.objects.active and layer.objects.active.name
    images = {i.name: (i.is_dirty, i.packed_file and i.packed_file.size) for i in bpy.data.images}
    return plain | {"selected": layer.objects.selected.keys(), "active": active} | images


@pytest.mark.parametrize("tool", TOOLS)
def test_a_tool_changes_nothing_on_the_side_and_is_one_undo_step(scene, tool):
    assert issubclass(operator_class(tool), Job)
    bpy.ops.patchloom.load_sample(sample=tool)
    for name in ("first", "second"):
        bpy.ops.ed.undo_push(message=name)
    things, before = inventory(), state()
    arguments = SMALL.get(tool, {}) | IMAGES.get(tool, {})
    if tool in ("imagemap", "extrapolate", "tree"):
        settings = getattr(bpy.context.scene, f"patchloom_{tool}")
        for name in type(settings).__annotations__:
            if isinstance(block := getattr(settings, name), bpy.types.ID):
                arguments[name] = block.name
    getattr(bpy.ops.patchloom, tool)("EXEC_DEFAULT", True, **arguments)
    assert before.items() <= state().items()
    assert inventory() != things
    bpy.ops.ed.undo()
    assert inventory() == things
