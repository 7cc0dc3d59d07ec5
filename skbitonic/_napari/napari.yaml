name: skbitonic
display_name: skbitonic
categories: [Image Processing]
contributions:
  commands:
    - id: skbitonic.denoise
      title: Denoise a layer
      python_name: skbitonic._napari.widget:DenoiseWidget
  widgets:
    - command: skbitonic.denoise
      display_name: Denoise
