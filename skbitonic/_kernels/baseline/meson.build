py.install_sources('__init__.py', subdir: 'skbitonic/_kernels/baseline')
foreach name : kernels
  py.extension_module(
    name,
    translated[name],
    c_args: c_args,
    include_directories: includes,
    dependencies: openmp,
    install: true,
    subdir: 'skbitonic/_kernels/baseline',
  )
endforeach
