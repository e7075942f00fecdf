# Compiles each folder of a target as one unit, since reading headers is most of the time that a
# source takes. File-local names must therefore be unique in their folder.
function(compile_by_folder target)
    get_target_property(sources ${target} SOURCES)
    foreach(source IN LISTS sources)
        # Highway includes a file of kernels again for each vector path, so those stay apart.
        file(STRINGS "${source}" highway_lines REGEX "^#include .*(hwy/|kernels/simd)")
        if(highway_lines)
            # The kernels are short of registers, and GCC spills fewer if it orders them first.
            set_source_files_properties("${source}" PROPERTIES COMPILE_OPTIONS
                "$<$<CXX_COMPILER_ID:GNU>:-fschedule-insns;-fsched-pressure>")
        else()
            get_filename_component(folder "${source}" DIRECTORY)
            file(RELATIVE_PATH folder "${PROJECT_SOURCE_DIR}" "${folder}")
            string(MAKE_C_IDENTIFIER "${folder}" group)
            set_source_files_properties("${source}" PROPERTIES UNITY_GROUP ${group})
        endif()
    endforeach()
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
endfunction()
