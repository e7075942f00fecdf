# What `otfs-isac bench` compares with. Only its extension module holds them.
file(GLOB baseline_sources CONFIGURE_DEPENDS baselines/*.cc)
add_library(otfs_isac_baselines OBJECT ${baseline_sources})
target_include_directories(otfs_isac_baselines PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(otfs_isac_baselines PUBLIC otfs_isac_internals)
target_sources(bindings_bench PRIVATE $<TARGET_OBJECTS:otfs_isac_baselines>)
target_include_directories(bindings_bench PRIVATE "${CMAKE_CURRENT_SOURCE_DIR}")

add_executable(sample_path_check EXCLUDE_FROM_ALL sample_path_check.cc allocation_count.cc)
target_link_libraries(sample_path_check PRIVATE otfs_isac_archive)
target_compile_options(sample_path_check PRIVATE -O1)
