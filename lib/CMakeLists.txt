file(GLOB_RECURSE dsp_sources CONFIGURE_DEPENDS dsp/*.cc)
file(GLOB_RECURSE block_sources CONFIGURE_DEPENDS blocks/*.cc)

# What the library's own code and its bindings compile against.
add_library(otfs_isac_internals INTERFACE)
target_include_directories(otfs_isac_internals INTERFACE
    "${PROJECT_SOURCE_DIR}/include" "${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(otfs_isac_internals INTERFACE
    gnuradio::gnuradio-runtime gnuradio::gnuradio-fft gnuradio::gnuradio-fec Volk::volk
    PkgConfig::OTFS_FFTW PkgConfig::OTFS_HIGHWAY Eigen3::Eigen Threads::Threads)

add_library(otfs_isac_objects OBJECT ${dsp_sources} ${block_sources})
target_link_libraries(otfs_isac_objects PUBLIC otfs_isac_internals)
compile_by_folder(otfs_isac_objects)

# The shared library exports only what include/ declares. The bindings, the benchmarks and the
# tests take the internal classes that they need from this archive.
add_library(otfs_isac_archive STATIC $<TARGET_OBJECTS:otfs_isac_objects>)
target_link_libraries(otfs_isac_archive PUBLIC otfs_isac_internals)

add_library(gnuradio-otfs_isac SHARED $<TARGET_OBJECTS:otfs_isac_objects>)
target_include_directories(gnuradio-otfs_isac PUBLIC
    "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>"
    "$<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>")
target_link_libraries(gnuradio-otfs_isac
    PUBLIC gnuradio::gnuradio-runtime
    PRIVATE $<BUILD_INTERFACE:otfs_isac_internals>)
target_link_options(gnuradio-otfs_isac PRIVATE
    "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map")
target_compile_features(gnuradio-otfs_isac PUBLIC cxx_std_17)
