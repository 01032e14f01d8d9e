project:
  name: Support
models:
  - name: tickets
    description: Routes a support ticket
    files:
      - {name: weights, url: workspace/additional_files/weights.json}
    runtime:
      device: cpu
      batch:
        max_size: 8
      load:
        entrypoint: as_efemarai:load
        inputs:
          - {name: weights, value: "${model.files.weights.url}"}
        output:
          name: model
      predict:
        entrypoint: as_efemarai:predict
        inputs:
          - {name: model, value: "${model.runtime.load.output.model}"}
          - {name: datapoints, value: "${datapoints}"}
        output:
          name: predictions
