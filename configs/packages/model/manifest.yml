name: tickets
description: Routes a support ticket
version: "1.0"
license: Apache-2.0
framework: {name: Python, version: "3"}
inputs:
  - type: text
output:
  type: classification
  parameters:
    features_url: classes.txt
    features_checksum: eb5d22c57f37a4381f81609d9c1dda23f61ac99ffce25c0f1fc2abcec2874b4e
model:
  # This folder. It is more often a URL.
  base_url: .
  graph_path: as_function.py
  graph_checksum: 31217c2aa5fcdde55c85f29218b3b4958764541b557c28ac98e2c636ad04f45e
  code_path: tiny_model.py
  code_checksum: 63a3edb3d0e11c034216ade3bd3d0596e8dc406a8899ab4b6666964eb344ddce
  weights_path: workspace/additional_files/weights.json
  weights_checksum: 392c92feef84fde738a74a67e05b88b0cada681877c844e76062de4650c0db1d
