"""XLA's real GPU compiler on the sifting program, for a described A100. It needs no device."""

from __future__ import annotations

import os
from importlib.util import find_spec

import numpy as np

from benchmarks.common import show

A100 = """
gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936 core_count: 108 fpus_per_core: 64
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 1555200000000 l2_cache_size: 41943040 device_memory_size: 42331013120
  registers_per_core_limit: 65536 registers_per_block_limit: 65536
  clock_rate_ghz: 1.41 cuda_compute_capability { major: 8 }
}
platform_name: "CUDA" device_description_str: "A100"
"""


def main() -> None:
    if not find_spec("jax_plugins"):
        print("  This needs JAX's CUDA plugin: pip install 'jax[cuda13]'.")
        return
    # Tuning would run kernels on the device.
    os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} --xla_gpu_autotune_level=0"
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    import jax
    from jax.experimental import topologies

    from gpuemd import backends
    from gpuemd.backends.xla.backend import TEMPORARIES
    from gpuemd.backends.xla.sifting import next_imf
    from tests.backends.test_xla import arguments_for

    backend = backends.create("jax")
    backend.is_accelerator = True
    topology = topologies.get_topology_desc(platform="cuda", target_config=A100, topology="1x1x1")
    on_card = jax.sharding.SingleDeviceSharding(topology.devices[0])
    with backend.active():
        arguments = arguments_for(backend, (256, 13, 640), "f8")
        n_at_once = arguments.pop("n_at_once")
        shapes = jax.tree.map(
            lambda a: jax.ShapeDtypeStruct(np.shape(a), a.dtype, sharding=on_card), arguments
        )
        planned = next_imf.lower(**shapes, n_at_once=n_at_once).compile().memory_analysis()
    assumed = TEMPORARIES * n_at_once * arguments["blocks"][0].size * 640 * 8
    ratio = planned.temp_size_in_bytes / assumed
    show("Scratch that XLA plans over what gpuemd sets aside", ratio, at_most=1)
