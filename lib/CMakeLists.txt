file(GLOB_RECURSE dsp_sources CONFIGURE_DEPENDS dsp/*.cc)
file(GLOB block_sources CONFIGURE_DEPENDS blocks/*.cc)

# What the library's own code and its bindings compile against.
add_library(otfs_isac_internals INTERFACE)
target_include_directories(otfs_isac_internals INTERFACE
    "${PROJECT_SOURCE_DIR}/include" "${CMAKE_CURRENT_SOURCE_DIR}")
target_link_libraries(otfs_isac_internals INTERFACE
    gnuradio::gnuradio-runtime gnuradio::gnuradio-fft gnuradio::gnuradio-fec Volk::volk
    PkgConfig::OTFS_FFTW PkgConfig::OTFS_HIGHWAY Eigen3::Eigen Threads::Threads)

add_library(otfs_isac_dsp OBJECT ${dsp_sources})
target_link_libraries(otfs_isac_dsp PUBLIC otfs_isac_internals)

add_library(gnuradio-otfs_isac SHARED ${block_sources} $<TARGET_OBJECTS:otfs_isac_dsp>)
target_include_directories(gnuradio-otfs_isac PUBLIC
    "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>"
    "$<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>")
target_link_libraries(gnuradio-otfs_isac
    PUBLIC gnuradio::gnuradio-runtime
    PRIVATE $<BUILD_INTERFACE:otfs_isac_internals>)
target_compile_features(gnuradio-otfs_isac PUBLIC cxx_std_17)
