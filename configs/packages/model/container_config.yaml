container_type: DockerImage
image: tiny-model:1.0
tasks:
  infer:
    input_volumes:
      data_path: {mount_path: /mlcommons/volumes/data, type: directory}
      parameters_file: {mount_path: /mlcommons/volumes/parameters/parameters.yaml, type: file}
      additional_files: {mount_path: /mlcommons/volumes/additional_files, type: directory}
    output_volumes:
      output_path: {mount_path: /mlcommons/volumes/predictions, type: directory}
    run_args:
      command:
        - infer
        - --data_path=/mlcommons/volumes/data
        - --parameters_file=/mlcommons/volumes/parameters/parameters.yaml
        - --weights=/mlcommons/volumes/additional_files/weights.json
        - --output_path=/mlcommons/volumes/predictions
