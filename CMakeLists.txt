# One package holds the messages and the Python code. colcon runs this file, and so does setup.py.
cmake_minimum_required(VERSION 3.20)
project(supervisory_observer)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs)

# The ROS wheels export include paths of the machine that built them. ROS from apt is unaffected.
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS imported)
  get_target_property(directories ${target} INTERFACE_INCLUDE_DIRECTORIES)
  set(existing "")
  foreach(directory IN LISTS directories)
    if(EXISTS "${directory}")
      list(APPEND existing "${directory}")
    endif()
  endforeach()
  set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${existing}")
endforeach()

set(python_package ${PYTHON_INSTALL_DIR}/${PROJECT_NAME})
install(FILES ${messages} DESTINATION ${python_package}/definitions)
install(PROGRAMS scripts/estimator_node scripts/simulator_node scripts/supervisory-observer
  DESTINATION lib/${PROJECT_NAME})
install(DIRECTORY launch config DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# Not ament_python_install_package(): rosidl has already called it for this name. Its empty
# __init__.py has to go first, or CMake may take it for an up-to-date copy of ours. From Lyrical on
# ament_package() installs that file, so these rules come last.
install(CODE "file(REMOVE \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${python_package}/__init__.py\")")
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${python_package}
  FILES_MATCHING PATTERN "*.py" PATTERN "*.jinja" PATTERN "py.typed"
  PATTERN "msg" EXCLUDE PATTERN "__pycache__" EXCLUDE)
