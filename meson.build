project(
  'skbitonic',
  'c',
  'cython',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=gnu11'],
)

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
if cc.get_id() == 'msvc'
  error('The kernels use GCC/Clang vector types. On Windows, build with clang-cl (CC=clang-cl).')
endif

install_subdir(
  'skbitonic',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: [
    '_kernels',
    '__pycache__',
    '_core/__pycache__',
    '_core/stages/__pycache__',
    '_denoise/__pycache__',
    '_noise/__pycache__',
    'morphology/__pycache__',
    'morphology/_angulo/__pycache__',
    'morphology/_fixed/__pycache__',
    'morphology/_varying/__pycache__',
  ],
)
subdir('skbitonic/_kernels')
