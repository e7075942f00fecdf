# The build tree holds an importable package: links to the sources, and the extension modules.
set(package "${CMAKE_CURRENT_BINARY_DIR}/gnuradio/otfs_isac")
file(MAKE_DIRECTORY "${package}/bindings")
# Python writes its caches beside the links, so these listings change only when sources do.
file(GLOB entries CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}/otfs_isac"
     otfs_isac/* otfs_isac/bindings/*.py otfs_isac/bindings/*.pyi)
list(REMOVE_ITEM entries bindings __pycache__)
foreach(entry IN LISTS entries)
    file(CREATE_LINK "${CMAKE_CURRENT_SOURCE_DIR}/otfs_isac/${entry}" "${package}/${entry}" SYMBOLIC)
endforeach()

# With GNU Radio's own __init__.py beside it, the build is found before any installed copy.
execute_process(COMMAND "${Python_EXECUTABLE}" -I -c "import gnuradio; print(gnuradio.__file__)"
                OUTPUT_VARIABLE gnuradio_init OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
if(gnuradio_init)
    file(CREATE_LINK "${gnuradio_init}" "${package}/../__init__.py" SYMBOLIC)
endif()
file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/share/gnuradio/grc" "${PROJECT_BINARY_DIR}/share/gnuradio/examples")
file(CREATE_LINK "${PROJECT_SOURCE_DIR}/grc" "${PROJECT_BINARY_DIR}/share/gnuradio/grc/blocks" SYMBOLIC)
file(CREATE_LINK "${PROJECT_SOURCE_DIR}/apps" "${PROJECT_BINARY_DIR}/share/gnuradio/examples/otfs_isac" SYMBOLIC)
configure_file(build_info.py.in "${package}/_build_info.py" @ONLY)

# Each source in bindings/ is an extension module of its own, so that using one part loads one.
file(GLOB binding_sources CONFIGURE_DEPENDS otfs_isac/bindings/*.cc)
set(binding_targets "")
foreach(source IN LISTS binding_sources)
    get_filename_component(name "${source}" NAME_WE)
    pybind11_add_module(bindings_${name} NO_EXTRAS "${source}")
    # Every module loads the shared library, which holds the process's choice of vector path.
    target_link_options(bindings_${name} PRIVATE LINKER:--exclude-libs,ALL)
    target_link_libraries(bindings_${name} PRIVATE
        -Wl,--push-state,--no-as-needed gnuradio-otfs_isac -Wl,--pop-state otfs_isac_archive)
    target_compile_options(bindings_${name} PRIVATE -O1) # Glue only; this halves its build time.
    set_target_properties(bindings_${name} PROPERTIES
        OUTPUT_NAME ${name} LIBRARY_OUTPUT_DIRECTORY "${package}/bindings")
    list(APPEND binding_targets bindings_${name})
endforeach()
set(binding_targets "${binding_targets}" PARENT_SCOPE)
