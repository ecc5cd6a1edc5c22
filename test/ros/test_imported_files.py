"""Other people's robot_localization files, converted, start the real node."""

from bench.node_rig import NODE
from taukf_ros.config.rl.convert import import_rl


def test_every_converted_file_starts_the_node_and_its_subscriptions(data, rig, tmp_path):
    sources = sorted(data.glob("rl_configs/*.yaml"))
    assert sources
    for source in sources:
        draft, path, name = import_rl(source), tmp_path / source.name, source.stem
        path.write_text(draft.render(), encoding="utf-8")
        node = rig.run(*NODE, ros=["--params-file", str(path), "-r", f"__node:={name}"])
        topics = {
            rig.node.resolve_topic_name(topic)
            for key, topic in draft.values.items()
            if key.endswith(".topic")
        }
        rig.until(lambda name=name, topics=topics: all(subscribes(rig, name, t) for t in topics))
        assert node.stop() == 0, node.log


def subscribes(rig, name, topic):
    return any(each.node_name == name for each in rig.node.get_subscriptions_info_by_topic(topic))
