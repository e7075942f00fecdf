# It links the DSP library alone, so that a sanitizer's build of it needs nothing else.
add_executable(sample_path_check sample_path_check.cc allocation_count.cc)
target_link_libraries(sample_path_check PRIVATE otfs_isac_dsp)
target_compile_options(sample_path_check PRIVATE -O1)
