py.install_sources('__init__.py', subdir: 'skbitonic/_kernels/avx2')
foreach name : kernels
  py.extension_module(
    name,
    translated[name],
    c_args: c_args + ['-mavx2', '-mfma', '-mbmi', '-mbmi2', '-mpopcnt'],
    include_directories: includes,
    dependencies: openmp,
    install: true,
    subdir: 'skbitonic/_kernels/avx2',
  )
endforeach
