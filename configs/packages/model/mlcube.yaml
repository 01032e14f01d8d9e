name: tickets
description: Routes a support ticket
platform:
  accelerator_count: 0
docker:
  image: tiny-model:1.0
  build_context: .
  build_file: Dockerfile
tasks:
  infer:
    parameters:
      inputs:
        data_path: data/
        parameters_file: parameters.yaml
        weights: additional_files/weights.json
      outputs:
        output_path: {type: directory, default: predictions}
