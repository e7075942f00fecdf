# Finds every dependency, and names the package to install for one that is missing.
macro(require found name package)
    if(NOT ${found})
        message(FATAL_ERROR "${name} was not found. Install it with: sudo apt install ${package}")
    endif()
endmacro()

# Bindings must be built for the Python that GNU Radio was built for, whatever is on PATH.
set(requested_python "${PYTHON_EXECUTABLE}")
if(Python_EXECUTABLE)
    set(requested_python "${Python_EXECUTABLE}")
endif()
find_package(PkgConfig QUIET)
require(PKG_CONFIG_FOUND pkg-config pkg-config)
find_package(Gnuradio 3.10 QUIET COMPONENTS blocks fft fec)
require(Gnuradio_FOUND "GNU Radio 3.10" gnuradio-dev)
if(requested_python)
    set(PYTHON_EXECUTABLE "${requested_python}")
endif()
set(Python_EXECUTABLE "${PYTHON_EXECUTABLE}")
find_package(Python 3.11 QUIET COMPONENTS Interpreter Development.Module)
require(Python_FOUND "Python 3.11 or later, with its headers," python3-dev)
if(SKBUILD)
    set(past_build_isolation -I) # pip hides the environment's packages from the build.
endif()
execute_process(COMMAND "${Python_EXECUTABLE}" ${past_build_isolation} -c
                        "from gnuradio import gr; import numpy; print(numpy.__version__)"
                OUTPUT_VARIABLE numpy_version OUTPUT_STRIP_TRAILING_WHITESPACE
                RESULT_VARIABLE import_failed ERROR_QUIET)
if(import_failed)
    message(FATAL_ERROR "${Python_EXECUTABLE} cannot import GNU Radio. Use the system's Python, or "
                        "a virtual environment made by: /usr/bin/python3 -m venv --system-site-packages")
endif()

# GNU Radio's own pybind11 comes from the distribution; one from pip would not share its types.
find_package(pybind11 CONFIG QUIET NO_CMAKE_PATH)
if(NOT pybind11_FOUND)
    find_package(pybind11 CONFIG QUIET)
endif()
require(pybind11_FOUND pybind11 pybind11-dev)
find_package(Eigen3 NO_MODULE QUIET)
require(Eigen3_FOUND Eigen libeigen3-dev)
pkg_check_modules(OTFS_FFTW QUIET IMPORTED_TARGET fftw3f)
require(OTFS_FFTW_FOUND FFTW libfftw3-dev)
pkg_check_modules(OTFS_HIGHWAY QUIET IMPORTED_TARGET libhwy)
require(OTFS_HIGHWAY_FOUND Highway libhwy-dev)
find_package(Threads REQUIRED)
