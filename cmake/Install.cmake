# Install rules for make install, CPack and pip. Every path is relative, so the result can be moved.
if(SKBUILD)
    set(python_dir .)
    set(library_dir gnuradio/otfs_isac/bindings)
    set(data_dir "${SKBUILD_DATA_DIR}/share")
else()
    # Use a folder of this prefix that Python searches. For /usr on Debian that is dist-packages,
    # where GNU Radio's own macro picks site-packages.
    execute_process(
        COMMAND "${Python_EXECUTABLE}" -c [[
import os, site, sys
prefix = os.path.normpath(sys.argv[1])
searched = [path for path in site.getsitepackages() if path.startswith(prefix + "/lib")]
print(os.path.relpath(searched[0], prefix) if searched else "lib/python%d.%d/site-packages" % sys.version_info[:2])
]] "${CMAKE_INSTALL_PREFIX}"
        OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(DEFINED CACHE{GR_PYTHON_DIR}) # The user's; GNU Radio sets a plain variable of this name.
        set(python_dir "$CACHE{GR_PYTHON_DIR}")
    endif()
    set(library_dir "${CMAKE_INSTALL_LIBDIR}")
    set(data_dir "${CMAKE_INSTALL_DATADIR}")
endif()
set(package_dir "${python_dir}/gnuradio/otfs_isac")

function(path_between result from to)
    get_filename_component(from "${from}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
    get_filename_component(to "${to}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
    file(RELATIVE_PATH path "${from}" "${to}")
    set(${result} "${path}" PARENT_SCOPE)
endfunction()

# The extension modules find the library by themselves: no ldconfig, no LD_LIBRARY_PATH.
path_between(to_library "${package_dir}/bindings" "${library_dir}")
set_target_properties(${binding_targets} PROPERTIES INSTALL_RPATH "$ORIGIN/${to_library}")
install(TARGETS ${binding_targets} LIBRARY DESTINATION "${package_dir}/bindings")
install(TARGETS gnuradio-otfs_isac EXPORT otfs_isac LIBRARY DESTINATION "${library_dir}")
install(DIRECTORY python/otfs_isac/ DESTINATION "${package_dir}"
        PATTERN __pycache__ EXCLUDE PATTERN *.cc EXCLUDE PATTERN *.h EXCLUDE)
install(FILES "${PROJECT_BINARY_DIR}/python/gnuradio/otfs_isac/_build_info.py" DESTINATION "${package_dir}")

install(DIRECTORY grc/ DESTINATION "${data_dir}/gnuradio/grc/blocks" FILES_MATCHING PATTERN *.yml)
install(DIRECTORY apps/ DESTINATION "${data_dir}/gnuradio/examples/otfs_isac" FILES_MATCHING PATTERN *.grc)
install(DIRECTORY docs DESTINATION "${data_dir}/doc/gr-otfs-isac")
install(FILES README.md LICENSE CITATION.cff MANIFEST.md DESTINATION "${data_dir}/doc/gr-otfs-isac")
install(FILES packaging/completion/otfs-isac DESTINATION "${data_dir}/bash-completion/completions")
install(FILES packaging/completion/_otfs-isac DESTINATION "${data_dir}/zsh/vendor-completions")
install(FILES packaging/completion/otfs-isac.fish DESTINATION "${data_dir}/fish/vendor_completions.d")
if(SKBUILD)
    return() # pip writes the launcher, and a wheel holds neither links nor C++ headers.
endif()

set_target_properties(gnuradio-otfs_isac PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
path_between(to_python "${CMAKE_INSTALL_BINDIR}" "${python_dir}")
configure_file(apps/otfs-isac.in otfs-isac.launcher @ONLY)
install(PROGRAMS "${PROJECT_BINARY_DIR}/otfs-isac.launcher" DESTINATION "${CMAKE_INSTALL_BINDIR}" RENAME otfs-isac)

# find_package(gnuradio-otfs_isac) gives the target gnuradio::gnuradio-otfs_isac.
include(CMakePackageConfigHelpers)
set(cmake_dir "${library_dir}/cmake/gnuradio-otfs_isac")
write_basic_package_version_file(gnuradio-otfs_isacConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(DIRECTORY include/ DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(EXPORT otfs_isac NAMESPACE gnuradio:: FILE gnuradio-otfs_isacTargets.cmake DESTINATION "${cmake_dir}")
install(FILES cmake/gnuradio-otfs_isacConfig.cmake "${PROJECT_BINARY_DIR}/gnuradio-otfs_isacConfigVersion.cmake"
        DESTINATION "${cmake_dir}")
add_custom_target(uninstall COMMAND "${CMAKE_COMMAND}" -P "${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake"
                  WORKING_DIRECTORY "${PROJECT_BINARY_DIR}" VERBATIM)

math(EXPR next_python_minor "${Python_VERSION_MINOR} + 1")
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_NAME gr-otfs-isac)
set(CPACK_PACKAGE_CONTACT "The gr-otfs_isac maintainers")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "MIMO-OTFS integrated sensing and communications for GNU Radio")
set(CPACK_PACKAGE_DESCRIPTION "One waveform that carries data and is a radar: blocks, flowgraphs and a command.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS gnuradio
    "python3 (>= 3.${Python_VERSION_MINOR}~)" "python3 (<< 3.${next_python_minor})"
    python3-click python3-h5py python3-matplotlib python3-numpy python3-pyqtgraph python3-rich python3-scipy
    python3-threadpoolctl python3-zmq)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS gir1.2-gtk-3.0)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "gnuradio-dev, gr-radar, python3-distributed")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA
    "${PROJECT_SOURCE_DIR}/packaging/debian/postinst" "${PROJECT_SOURCE_DIR}/packaging/debian/prerm")
include(CPack)
