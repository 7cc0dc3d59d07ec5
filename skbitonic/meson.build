on_windows = host_machine.system() == 'windows'
libomp = get_option('libomp')
if libomp != ''
  openmp = declare_dependency(
    compile_args: ['-Xclang', '-fopenmp', '-I' + libomp / 'include'],
    dependencies: cc.find_library(on_windows ? 'libomp' : 'omp', dirs: libomp / 'lib'),
  )
else
  # Python on Windows would not find the runtime's DLL in a compiler's folder.
  openmp = dependency('openmp', language: 'c', required: get_option('openmp').disable_auto_if(on_windows))
endif
if not openmp.found() and get_option('openmp').allowed()
  remedy = {
    'darwin': 'Run `brew install libomp`, and build again.',
    'windows': 'doc/installing.md says how to add it.',
  }.get(host_machine.system(), 'Build with GCC, or install libomp for clang.')
  warning('There is no OpenMP runtime, so one image of up to a few megapixels will use one core.', remedy)
endif

# GCC for Windows does not align the stack for AVX.
has_avx2 = get_option('avx2') and host_machine.cpu_family() == 'x86_64' and not (on_windows and cc.get_id() == 'gcc')
instruction_sets = {'baseline': []}
if has_avx2
  instruction_sets += {'avx2': ['-mavx2', '-mfma', '-mbmi', '-mbmi2', '-mpopcnt']}
endif
# Only the folders that take most of denoise_bitonic's time get a third build.
avx512 = {}
if has_avx2
  avx512 = {'avx512': instruction_sets['avx2'] + ['-mavx512f', '-mavx512bw', '-mavx512dq', '-mavx512vl']}
endif

directives = [
  'boundscheck=' + get_option('boundscheck').to_string('True', 'False'),
  'wraparound=False',
  'initializedcheck=False',
  'cdivision=True',
  'auto_pickle=False',
  'freethreading_compatible=True',
]
options = ['-3', '--fast-fail', '-X', ','.join(directives)]
translate = [build_python, '-P', files('_simd/translate.py'), options]
translate += ['--shared=skbitonic._simd.utility', '--depfile', '@INPUT@', '-o', '@OUTPUT@']

c_args = cc.get_supported_arguments(
  '-fno-math-errno',
  '-fno-trapping-math',
  '-ffp-contract=fast',  # GCC's default; clang fuses only within a statement
  '-fno-inline-functions-called-once',  # a helper not marked inline keeps its own registers
  # On Skylake and its heirs, a loop's speed otherwise changes by 15% with where its jump falls.
  '-Wa,-mbranches-within-32B-boundaries',
  '-mbranches-within-32B-boundaries',  # the same for clang
  '-Wno-psabi',
  '-Wno-parentheses-equality',  # in what Cython writes
  '-Wno-unused-function',  # of Cython's helpers, and of the pairs of fused types that never occur
) + [
  # Helpers called with a constant count must be specialised for it to stay in registers.
  '-DCYTHON_INLINE=inline __attribute__((always_inline))',
]

# With -Dpython.allow_limited_api=true, as for wheels, one build serves every Python from 3.11 on.
module_settings = {'install': true, 'limited_api': '3.11'}

# Cython's memoryview support is compiled once, not into every module.
py.extension_module(
  'utility',
  custom_target(output: 'utility.c', command: [build_python, '-m', 'cython', options, '--generate-shared=@OUTPUT@']),
  override_options: ['optimization=1'],
  subdir: 'skbitonic/_simd',
  kwargs: module_settings,
)

py.extension_module(
  'machine',
  custom_target(input: '_simd/machine.pyx', output: 'machine.c', depfile: 'machine.c.dep', command: translate),
  c_args: [
    '-DSKBITONIC_VERSION="@0@"'.format(meson.project_version()),
    '-DSKBITONIC_HAS_AVX2=@0@'.format(has_avx2.to_int()),
  ] + cc.get_supported_arguments('-Wno-unused-but-set-variable'),  # without OpenMP
  override_options: ['optimization=1'],
  dependencies: openmp,
  subdir: 'skbitonic/_simd',
  kwargs: module_settings,
)

# A module costs seconds to build however little it holds, so each folder has one. The longest first.
foreach name : [
  'bilateral',
  'varying',
  'refine',
  'bitonic',
  'rank',
  'structure',
  'engine',
  'noise',
  'core',
]
  translated = custom_target(
    input: f'_@name@/kernels.pyx',
    output: f'@name@.c',
    depfile: f'@name@.c.dep',
    command: translate,
  )
  foreach instructions, flags : instruction_sets + (name in ['bitonic', 'structure', 'refine', 'core'] ? avx512 : {})
    py.extension_module(
      f'@name@_@instructions@',
      translated,
      c_args: c_args + flags + f'-DPyInit_kernels=PyInit_@name@_@instructions@',
      dependencies: openmp,
      subdir: f'skbitonic/_@name@',
      kwargs: module_settings,
    )
  endforeach
endforeach
