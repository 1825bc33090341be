"""What a file may have wrong about its sensors and inputs: offsets, scales, mounts and delays."""
