"""Run the script in the first argument on a private Ray instance that has a second node.

Only for a network namespace that has nothing but loopback: see the fixture `on_two_nodes`. Each
node has one core. The script may call `kill_node()`, which ends the second node as a power cut
would. The variable named by `on_doomed_node` is in the environment of that node's processes alone.
"""

import os
import sys
import time
from contextlib import suppress
from unittest.mock import patch

from runners.execution.cluster import living_cores, private_ray

on_doomed_node = "MARQLEV_DOOMED"

# A refused connection then shows in a second, not in twenty. A slow answer has as long as ever.
os.environ.update(RAY_health_check_initial_delay_ms="0", RAY_health_check_period_ms="200")

with private_ray(1) as address:
    import psutil
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    settings = RayParams(
        gcs_address=address,
        node_ip_address="127.0.0.1",
        num_cpus=1,
        num_gpus=0,
        resources={"TPU": 0},
        object_store_memory=100 * 2**20,
        include_log_monitor=False,
        node_manager_port=0,
        dashboard_agent_listen_port=None,
    )
    with patch.dict(os.environ, {on_doomed_node: "1"}):
        node = Node(settings, head=False, spawn_reaper=False)
    raylet = psutil.Process(node.all_processes["raylet"][0].process.pid)

    def kill_node():
        with suppress(psutil.NoSuchProcess):
            for process in [raylet, *raylet.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()

    try:
        while len(living_cores()) < 2:
            time.sleep(0.05)
        exec(sys.argv[1], dict(globals()))
    finally:
        kill_node()
