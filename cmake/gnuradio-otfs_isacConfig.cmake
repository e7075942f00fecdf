include(CMakeFindDependencyMacro)
enable_language(C) # GNU Radio's package probes with the C compiler.
find_dependency(Gnuradio 3.10)
include("${CMAKE_CURRENT_LIST_DIR}/gnuradio-otfs_isacTargets.cmake")
