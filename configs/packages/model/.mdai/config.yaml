base_image: py310
device_type: cpu
