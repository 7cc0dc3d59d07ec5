project(
  'skbitonic',
  'c',
  version: '0.3.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=gnu11', 'python.allow_limited_api=false'],
)

py = import('python').find_installation(pure: false)
# Steps of the build run on the machine that builds.
build_python = meson.is_cross_build() ? find_program('python', 'python3', native: true) : py
cc = meson.get_compiler('c')
if cc.get_id() == 'msvc'
  error('The kernels use GCC/Clang vector types. On Windows, build with clang: see doc/installing.md.')
endif

# Whole folders are installed so that an editable build sees new modules. Whatever else has
# collected in them (bytecode, editors' backups) must stay out of the wheel.
strays = run_command(
  build_python,
  '-c', '''
from pathlib import Path
for path in Path("skbitonic").rglob("*"):
    if path.is_file() and path.suffix not in (".py", ".typed", ".npz", ".yaml"):
        print(path.relative_to("skbitonic").as_posix())
''',
  check: true,
).stdout().splitlines()
install_subdir(
  'skbitonic',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_files: strays + ['_simd/translate.py'],
)
subdir('skbitonic')
