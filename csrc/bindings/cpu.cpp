// Asks the processor what it supports before either build of the core is loaded.
#include <Python.h>

PyMODINIT_FUNC PyInit__cpu() {
  static PyModuleDef definition = {
      PyModuleDef_HEAD_INIT, "_cpu", nullptr, -1, nullptr, nullptr, nullptr, nullptr, nullptr};
#if defined(__GNUC__) && defined(__x86_64__)
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  const bool avx2 = false;
#endif
  PyObject* module = PyModule_Create(&definition);
  if (module && PyModule_AddIntConstant(module, "has_avx2", avx2) < 0) Py_CLEAR(module);
  return module;
}
